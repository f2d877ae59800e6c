// Decides when each lane is sent, and keeps two outboxes from sending it at once.

import { type Join, share } from '../async/shared-work.js';
import { sleep } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { isSignalled, type LayerApi } from '../cache/layers/interface.js';
import { inBrowser } from '../runtime/detect.js';
import { webLock } from '../store/web-lock.js';
import { type Attempts, LEASE, MINUTE } from './attempts.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import { isOffline } from './outcomes.js';
import type { WriteDefinition } from './types.js';
import { hasEnded, type Write } from './write.js';

/** What a wake-up overrides: nothing, our own back-off, or also `Retry-After`, a pause and being offline. */
export const ON_TIME = 0;
export const SOON = 1;
export const NOW = 2;

export interface Sender {
  /** Sends the lane until it is empty or has to wait. */
  wake(lane: string, urgency?: number): Promise<unknown>;
  /** The lanes that wait for a result from another. */
  readonly blocked: Set<string>;
}

interface Run {
  urgency: number;
  join?: Join<unknown>;
}

interface Parts {
  readonly cache: Cache;
  readonly api: LayerApi;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly attempts: Attempts;
  /** Nothing if this outbox is closed, or cannot send the write. */
  definitionOf(write: Write): WriteDefinition | undefined;
}

const POLL = 200;

export function createSender({ cache, api, journal, lanes, attempts, definitionOf }: Parts): Sender {
  const runs = new Map<string, Run>();
  const blocked = new Set<string>();
  let lastOnline = Date.now();

  function isDue({ status, needs }: Write, urgency: number): boolean {
    const awaited = needs.map((id) => journal.writes.get(id)).some((needed) => needed && !hasEnded(needed));
    if (awaited) return !blocked.add(status.lane);
    if (urgency === NOW) return true;
    // A browser can be wrong about being offline, so it is doubted once a minute.
    if (status.state === 'paused' || (isOffline() && Date.now() - lastOnline < MINUTE)) return false;
    return cache.now() >= ((urgency ? status.notBefore : status.retryAt) ?? 0);
  }

  async function drain(lane: string, run: Run): Promise<void> {
    let release: AbortController | undefined;
    // A Web Lock shows at once that a tab has died. Elsewhere, only a status that stays as it is does.
    const usesLock = inBrowser() && navigator.locks && isSignalled(api);
    let lockedSession: string | undefined;
    let hasLock = false;
    try {
      // This gives `wake` the time to note the run, and lets the changes of one tick all arrive.
      await undefined;
      for (;;) {
        const write = lanes.next(lane);
        const definition = write && isDue(write, run.urgency) && definitionOf(write);
        if (!definition) return;
        const { status, seenAt } = write;
        if (usesLock && lockedSession !== status.session) {
          release?.abort();
          release = new AbortController();
          lockedSession = status.session;
          hasLock = true;
          // Caches in different databases can have one name, but never one session.
          await webLock(`stashline ${lockedSession}${lane}`, release.signal, { onEnd: () => (hasLock = false) });
        } else if (status.state === 'sending' && !hasLock && Date.now() - seenAt < LEASE) {
          await sleep(POLL);
          await journal.sync();
        } else {
          await attempts.make(write, definition, () => {
            if (write.status !== status || lanes.next(lane) !== write || !definitionOf(write)) return false;
            [run.urgency, lastOnline] = [ON_TIME, Date.now()];
            return true;
          });
        }
      }
    } finally {
      runs.delete(lane);
      release?.abort();
    }
  }

  return {
    blocked,
    wake(lane, urgency = ON_TIME) {
      const run = runs.get(lane) ?? { urgency };
      runs.set(lane, run);
      run.urgency = Math.max(run.urgency, urgency);
      run.join ??= share(drain(lane, run));
      return run.join();
    },
  };
}
