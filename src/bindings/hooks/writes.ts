// Follows the writes of an outbox.

import { ignore } from '../../async/promises.js';
import { outboxOption } from '../../outbox/link.js';
import type { OutboxWrite } from '../../outbox/types.js';
import { freeze, share } from './sharing.js';

export interface OutboxState<Write = OutboxWrite> {
  /** As `list()` gives them. */
  writes: readonly Write[];
  /** How many of them have not failed, and how many have. */
  waiting: number;
  failed: number;
}

/** The writes of an outbox of this type. */
export type WriteOf<Outbox extends { list(): Promise<unknown[]> }> = Awaited<ReturnType<Outbox['list']>>[number];

export interface WritesObserver {
  snapshot(): OutboxState;
  subscribe(listener: () => void): () => void;
}

export const NO_WRITES: OutboxState<never> = freeze({ writes: [], waiting: 0, failed: 0 });

export function observeWrites(given: unknown): WritesObserver {
  const outbox = outboxOption(given, 'The first argument of useOutbox()');
  let state: OutboxState = NO_WRITES;

  /** Each `list()` makes its errors anew. */
  function withOldError(write: OutboxWrite, old: OutboxWrite | undefined): OutboxWrite {
    const isSame = old?.attempts === write.attempts && old.error?.message === write.error?.message;
    return isSame && old.state === write.state ? { ...write, error: old.error } : write;
  }

  async function read(): Promise<void> {
    const listed = await outbox.list();
    const old = new Map(state.writes.map((write) => [write.id, write]));
    const writes = listed.map((write) => withOldError(write, old.get(write.id)));
    const failed = writes.filter((write) => write.state === 'failed').length;
    state = share(state, freeze({ writes, waiting: writes.length - failed, failed }));
  }

  return {
    snapshot: () => state,
    subscribe(listener) {
      let [isReading, isOutdated, isSubscribed] = [false, false, true];
      async function update(): Promise<void> {
        isOutdated = true;
        if (isReading) return;
        for (isReading = true; isOutdated && isSubscribed; ) {
          isOutdated = false;
          // The outbox reports a store that fails.
          await read().catch(ignore);
          if (isSubscribed) listener();
        }
        isReading = false;
      }
      const stop = outbox.on('change', update);
      update();
      return () => {
        isSubscribed = false;
        stop();
      };
    },
  };
}
