// The step under every call whose write depends on what is stored.

import { type BackOffRule, backOffDelay } from '../../async/back-off.js';
import { sleep, within } from '../../async/timers.js';
import { fail } from '../../errors/cache-error.js';
import type { Entry } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';
import type { Emitter } from '../events/emitter.js';
import { isOverwritten } from '../state/changes.js';
import type { State } from '../state/state.js';
import type { Storage } from '../storage/storage.js';
import type { Writer } from './writer.js';

/** `next` is the entry to store, `null` to remove, or absent to leave things as they are. */
export type Decision<T> = [result: T, next?: Entry | null | undefined];

/** An `'atomic'` call needs compare-and-set. A `'metadata'` call is also allowed where the last write simply wins. */
export type ReadModifyWrite = <T>(
  id: string,
  options: CallOptions,
  kind: 'atomic' | 'metadata',
  decide: (stored: Entry | undefined) => Promise<Decision<T>>,
) => Promise<T>;

/** A slow decision gives up its turn after this long, as it may itself be waiting for a call that is behind it. */
const TURN_TIMEOUT = 1000;
const MAX_TRIES = 1000;
/** The wait after losing a compare-and-set to another writer. */
export const CONTENDED: BackOffRule = { first: 1, longest: 50, jitter: 1 };

export function createReadModifyWrite(
  { order, tickets, announce }: Pick<State, 'order' | 'tickets' | 'announce'>,
  storage: Storage,
  events: Emitter,
  { commit }: Writer,
): ReadModifyWrite {
  return async (id, options, kind, decide) => {
    const started = events.startTime();
    announce({ type: 'modify', ids: [id] });
    const ticket = tickets.open(id);
    let inTurn = true;

    async function attempt(giveUpTurn: () => void) {
      const atomic = await storage.use((connection) => connection.atomic);
      if (!atomic && kind === 'atomic') {
        fail(
          'UNSUPPORTED',
          'This store cannot make atomic calls. durableObjectStore, indexedDbStore and memoryStore can.',
        );
      }
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const { item, entry: stored } = await storage.readExact(id, options);
        const deciding = decide(stored);
        const [result, next] = await within(TURN_TIMEOUT, deciding, () => {
          inTurn = false;
          giveUpTurn();
          return deciding;
        });
        if (next === undefined || !(next || item)) return result;

        const condition = atomic
          ? { expect: item?.bytes ?? null, expectedExpiry: item?.expiresAt }
          : { fence: item?.fence };
        const write = (): Promise<boolean> =>
          commit({ id, entry: next ?? undefined, ...condition }, ticket, started, kind === 'metadata');
        // The write outdates the loads from before its call. The calls after it are waiting, and will read its value.
        announce({ type: 'write', ids: [id] }, ticket.turn);
        if (!inTurn) {
          // Those calls have gone ahead, so a set or a removal among them has the last word, and the rest are outdated.
          if (isOverwritten(ticket, next?.tags ?? [])) return result;
          announce({ type: 'write', ids: [id] });
        }
        if (await (inTurn ? write() : order.write(id, write))) return result;
        if (tries) await sleep(backOffDelay(CONTENDED, tries));
      }
      return fail('STORE_FAILED', 'Other writers kept changing this entry: try again.');
    }

    try {
      return await new Promise((resolve, reject) => {
        order.write(id, () => new Promise<void>((done) => attempt(done).then(resolve, reject).then(done)));
      });
    } finally {
      tickets.close(ticket);
    }
  };
}
