// One attempt at a write: claim it, send it, and store what came of that.

import { abortable, tryAbort } from '../async/abort.js';
import { LONGEST_TIMER } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { randomId } from '../crypto/random.js';
import { tagList } from '../keys/tags.js';
import { isBytes } from '../runtime/realm.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import { afterFailure, resultOf } from './outcomes.js';
import type { WriteDefinition } from './types.js';
import type { Views } from './views.js';
import { hasEnded, hasWriteId, type Reply, type Status, type Write } from './write.js';
import { ownError } from './write-errors.js';

export interface Attempts {
  /** `isStillDue` is asked once the journal is up to date. */
  make(write: Write, definition: WriteDefinition, isStillDue: () => boolean): Promise<void>;
  /** Gives a write up, unless the server has taken it, and says whether it did. */
  discard(id: string): Promise<boolean>;
  /** Hears of each change to the journal, and aborts an attempt whose write has ended or been taken over. */
  changed(write: Write): void;
  /** Aborts all that are under way. Their writes, if they remain, are due again. */
  interrupt(): void;
}

/** A sender changes its write's status this often, to show that it is alive. */
const HEARTBEAT = 1500;
/** An outbox takes over a write whose status has not changed for this long. */
export const LEASE = 5000;

/** How long a result is kept for other tabs to read. One that awaits it, or a change that still shows, needs a day. */
export const MINUTE = 60_000;
const DAY = 86_400_000;

const INTERRUPTED = (): DOMException => new DOMException('The write was interrupted.', 'AbortError');

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly inputs: Inputs;
  readonly views: Views;
  /** Runs the app's code, and gives nothing if that throws, which is reported. */
  guarded<T>(run: () => T): T | undefined;
  /** The writes whose `done` this outbox is to settle. */
  readonly followed: ReadonlyMap<string, unknown>;
}

export function createAttempts({ cache, journal, lanes, inputs, views, guarded, followed }: Parts): Attempts {
  const underWay = new Map<Write, [claim: string, AbortController]>();

  const discard = (id: string): Promise<boolean> =>
    journal.update(
      id,
      (write) => !hasEnded(write) && !write.status.reply && { state: 'discarded', keepUntil: cache.now() },
    );

  async function send(write: Write, definition: WriteDefinition, signal: AbortSignal): Promise<Partial<Status>> {
    const { id, input, needs, status } = write;
    const { invalidates = [], onError, maxAttempts } = definition;
    const unsent: Partial<Status> = { state: 'pending', attempts: status.attempts - 1 };
    // Outboxes that added at the same moment can each have claimed another first write. The later claim sees the earlier.
    if (lanes.hasRival(write)) return unsent;
    if (needs.some((needed) => !journal.writes.get(needed)?.status.reply)) {
      return { state: 'failed', error: ownError('INVALID_VALUE', 'It uses the result of a write that is gone.') };
    }
    try {
      inputs.check(input);
    } catch (error) {
      return { state: 'failed', error: ownError('INVALID_VALUE', (error as Error).message) };
    }
    const size = input.attachments.reduce(
      (sum, each) => sum + (isBytes(each) ? each.length : each.size),
      input.text.length,
    );
    const limit = new AbortController();
    const timeout = (definition.timeout as number | undefined) ?? 30_000 + size / 10;
    const timer = setTimeout(
      () => limit.abort(new DOMException('The server did not answer in time.', 'TimeoutError')),
      Math.min(timeout, LONGEST_TIMER),
    );
    signal.addEventListener('abort', () => limit.abort(signal.reason));
    let result: unknown;
    try {
      signal.throwIfAborted();
      const answer = definition.send(inputs.decode(input), { idempotencyKey: id, signal: limit.signal });
      result = await abortable(Promise.resolve(answer).then(resultOf), limit.signal);
    } catch (error) {
      if (signal.aborted) return unsent;
      const rules = { maxAttempts, onError: (...args: [Error, number]) => guarded(() => onError?.(...args)) };
      const next = afterFailure(error, status.attempts, rules, cache.now());
      if (next.error && limit.signal.aborted) next.error = ownError('TIMEOUT', next.error.message);
      if (next.error && !guarded(() => inputs.encode(next.error))) next.error.body = undefined;
      return next;
    } finally {
      clearTimeout(timer);
    }
    // That is a route's 202, and not the server's answer. Its copy of the request would be sent a second time.
    const { queued, id: copy } = Object(result);
    if (queued === true && hasWriteId(`${copy}`) && (await discard(copy))) {
      return {
        state: 'failed',
        error: ownError('INVALID_OPTION', 'A route queued this write again: send `idempotencyKey` in a header.'),
      };
    }
    const tagsOf = () => (typeof invalidates === 'function' ? invalidates(inputs.decode(input)) : invalidates);
    const reply: Reply = {
      result: guarded(() => inputs.encode(result)) ?? inputs.encode(undefined),
      tags: guarded(() => tagList(tagsOf(), 'invalidates')) ?? [],
      before: await views.keepBases(write),
    };
    return { reply, error: undefined, ...(!reply.tags.length && ending(write, reply)) };
  }

  const ending = ({ id }: Write, { before }: Reply): Partial<Status> => ({
    state: 'done',
    keepUntil: cache.now() + (followed.has(id) && !before.length ? MINUTE : DAY),
  });

  return {
    discard,

    async make(write, definition, isStillDue) {
      const claim = randomId();
      const controller = new AbortController();
      const updateOwn = (fields: Partial<Status>): Promise<boolean> =>
        journal.update(write.id, ({ status }) => status.state === 'sending' && status.claim === claim && fields);
      const isClaimed = await journal.update(write.id, ({ status: { attempts } }) => {
        if (!isStillDue()) return false;
        underWay.set(write, [claim, controller]);
        return { state: 'sending', claim, attempts: attempts + 1, retryAt: 0, notBefore: 0 };
      });
      let beating: Promise<unknown> | undefined;
      const beaten = (): undefined => (beating = undefined);
      // On a slow store, beats that piled up would keep everything else waiting.
      const heartbeat = setInterval(() => {
        beating ??= updateOwn({}).then(beaten, beaten);
      }, HEARTBEAT);
      try {
        if (!isClaimed) return;
        // A sender that dies after the reply leaves only the tags to delete.
        if (!write.status.reply) await updateOwn(await send(write, definition, controller.signal));
        const { reply } = write.status;
        if (!reply || hasEnded(write)) return;
        await cache.deleteByTag(reply.tags);
        await updateOwn(ending(write, reply));
      } finally {
        clearInterval(heartbeat);
        underWay.delete(write);
      }
    },

    changed(write) {
      const [claim, controller] = underWay.get(write) ?? [];
      const isLost = write.status.claim !== claim || (hasEnded(write) && !write.status.reply);
      if (controller && isLost) tryAbort(controller, INTERRUPTED());
    },

    interrupt() {
      for (const [, controller] of underWay.values()) tryAbort(controller, INTERRUPTED());
    },
  };
}
