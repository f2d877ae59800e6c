// One attempt at a write, as the journal sees it: claim it, show that the sender is alive, and store what came of it.

import { tryAbort } from '../async/abort.js';
import type { Cache } from '../cache/api/cache.js';
import { randomId } from '../crypto/random.js';
import type { Definition } from './common.js';
import type { Due } from './due.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import type { Notices } from './notices.js';
import { hasTags, invalidateTags, type MakeReply } from './replies.js';
import type { SendWrite } from './send-write.js';
import * as states from './states.js';
import { hasEnded, type Reply, type Status, type Write } from './write.js';

export interface Attempts {
  /** `isStillDue` is asked once the journal is up to date. */
  make(write: Write, definition: Definition, isStillDue: () => boolean): Promise<void>;
  isUnderWay(lane: string): boolean;
  /** Hears of each change to the journal, and aborts an attempt whose write has ended or been taken over. */
  changed(write: Write): void;
  /** Aborts all that are under way. Their writes, if they remain, are due again. */
  interrupt(): void;
}

/** A sender changes its write's status this often, to show that it is alive. */
const HEARTBEAT = 1500;
/** An outbox takes over a write whose status has not changed for this long. */
export const LEASE = 5000;

const INTERRUPTED = (): DOMException => new DOMException('The write was interrupted.', 'AbortError');

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly due: Due;
  readonly notices: Notices;
  readonly send: SendWrite;
  readonly makeReply: MakeReply;
}

export function createAttempts({ cache, journal, lanes, due, notices, send, makeReply }: Parts): Attempts {
  const underWay = new Map<Write, [claim: string, AbortController]>();

  const finish = ({ id }: Write, reply: Reply): Partial<Status> =>
    states.finish(reply, cache.now(), { isFollowed: notices.followed.has(id), isNeeded: lanes.usersOf(id).size > 0 });

  async function attempt(write: Write, definition: Definition, signal: AbortSignal): Promise<() => states.Step> {
    // Outboxes that added at the same moment can each have claimed another first write. The later claim sees the earlier.
    if (lanes.hasRival(write)) return () => states.setBack(write, { verdict: 'unsent' }, cache.now());
    const outcome = await send(write, definition, signal);
    if ('verdict' in outcome) {
      if (outcome.error || outcome.isInDoubt) due.tried(write, !outcome.isInDoubt);
      return () => states.setBack(write, outcome, cache.now());
    }
    due.tried(write, true);
    const { reply, subject } = await makeReply(write, definition, outcome);
    return () => ({ ...states.replied(reply, subject), ...(!hasTags(reply) && finish(write, reply)) });
  }

  return {
    async make(write, definition, isStillDue) {
      const claim = randomId();
      const controller = new AbortController();
      const takeStep = (step: () => states.Step): Promise<boolean> =>
        journal.update(write.id, () => states.holds(write, claim) && step());
      let beating: Promise<unknown> | undefined;
      const beaten = (): undefined => (beating = undefined);
      let heartbeat: ReturnType<typeof setInterval> | undefined;
      try {
        const isClaimed = await journal.update(write.id, () => {
          if (!isStillDue()) return false;
          underWay.set(write, [claim, controller]);
          return states.claim(write, claim);
        });
        if (!isClaimed) return;
        // On a slow store, beats that piled up would keep everything else waiting.
        heartbeat = setInterval(() => {
          beating ??= takeStep(() => ({})).then(beaten, beaten);
        }, HEARTBEAT);
        // A sender that dies after the reply leaves only the tags to deal with.
        if (!write.status.reply) await takeStep(await attempt(write, definition, controller.signal));
        const { reply } = write.status;
        if (!reply || hasEnded(write)) return;
        await invalidateTags(cache, reply, notices.report);
        await takeStep(() => finish(write, reply));
      } finally {
        clearInterval(heartbeat);
        underWay.delete(write);
      }
    },

    isUnderWay: (lane) => [...underWay.keys()].some(({ status }) => status.lane === lane),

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
