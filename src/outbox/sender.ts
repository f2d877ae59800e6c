// Sends each lane while its writes are due, and keeps two outboxes from sending it at once.

import { type Join, share } from '../async/shared-work.js';
import { sleep } from '../async/timers.js';
import type { LayerApi } from '../cache/layers/interface.js';
import { webLock } from '../store/web-lock.js';
import { type Attempts, LEASE } from './attempts.js';
import { type Definition, isRouted } from './common.js';
import { hasOpenPage } from './contexts.js';
import { type Due, NOW, ON_TIME } from './due.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import { firstTryLock, laneLock, usesLocks } from './locks.js';
import { handOver } from './states.js';
import { steadyTime } from './time.js';
import { hasEnded, isOnFirstTry, type Write } from './write.js';

export interface Sender {
  /** Sends the lane until it is empty or has to wait. */
  wake(lane: string, urgency?: number): Promise<unknown>;
  /** The lanes that wait for a result from another. */
  readonly blocked: Set<string>;
  /** Gives up waiting for other outboxes, and resolves when no lane is being sent. */
  stop(): Promise<unknown>;
}

interface Run {
  /** For the next attempt alone. */
  urgency: number;
  /** A `flush()` also ends the wait for each first try that was begun elsewhere. */
  isFlushed?: boolean;
  join?: Join<unknown>;
  /** Ends the lock that it holds or waits for. */
  release?: AbortController | undefined;
}

interface Parts {
  readonly api: LayerApi;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly due: Due;
  readonly attempts: Attempts;
  /** Nothing if this outbox is closed, or cannot send the write. */
  definitionOf(write: Write): Definition | undefined;
  /** Whether a route is trying this write through this outbox. */
  isTryingHere(write: Write): boolean;
}

const POLL = 200;
/** A service worker leaves a lane to the open pages for this long. They are likelier to have the user's token. */
const PAGES_FIRST = 1000;

export function createSender({ api, journal, lanes, due, attempts, definitionOf, isTryingHere }: Parts): Sender {
  const runs = new Map<string, Run>();
  const blocked = new Set<string>();
  let isStopped = false;

  function isReady(write: Write, urgency: number): boolean {
    const awaited = write.needs.map((id) => journal.writes.get(id)).some((needed) => needed && !hasEnded(needed));
    if (awaited) return !blocked.add(write.status.lane);
    return due.isDue(write, urgency);
  }

  function lock(run: Run, name: string, onEnd?: () => void): Promise<void> {
    run.release?.abort();
    run.release = new AbortController();
    return webLock(name, run.release.signal, onEnd && { onEnd });
  }

  async function drain(lane: string, run: Run): Promise<void> {
    let lockName: string | undefined;
    let hasLock = false;
    let hasLeftToPages = !('clients' in globalThis);
    try {
      // This gives `wake` the time to note the run, and lets the changes of one tick all arrive.
      await undefined;
      while (!isStopped) {
        const write = lanes.next(lane);
        if (!write || isTryingHere(write)) return;
        const { status, seenAt } = write;
        if (isOnFirstTry(write) && usesLocks(api)) {
          lockName = undefined;
          await lock(run, firstTryLock(write.id));
          if (!isStopped) await journal.update(write.id, (each) => handOver(each, true));
          continue;
        }
        const definition =
          isReady(write, run.isFlushed && isOnFirstTry(write) ? NOW : run.urgency) && definitionOf(write);
        if (!definition) return;
        if (!hasLeftToPages && !isRouted(status.name) && run.urgency !== NOW) {
          hasLeftToPages = true;
          if (await hasOpenPage()) await sleep(PAGES_FIRST).then(() => journal.sync());
        } else if (usesLocks(api) && lockName !== laneLock(status)) {
          lockName = laneLock(status);
          const locking = lock(run, lockName, () => (hasLock = false));
          hasLock = true;
          await locking;
        } else if (status.state === 'sending' && !hasLock && steadyTime() - seenAt < LEASE) {
          await sleep(POLL);
          await journal.sync();
        } else {
          await attempts.make(write, definition, () => {
            if (write.status !== status || lanes.next(lane) !== write || !definitionOf(write)) return false;
            run.urgency = ON_TIME;
            return true;
          });
        }
      }
    } finally {
      runs.delete(lane);
      run.release?.abort();
    }
  }

  return {
    blocked,

    wake(lane, urgency = ON_TIME) {
      const run = runs.get(lane) ?? { urgency };
      runs.set(lane, run);
      run.urgency = Math.max(run.urgency, urgency);
      run.isFlushed ||= urgency === NOW;
      run.join ??= share(drain(lane, run));
      return run.join();
    },

    stop() {
      isStopped = true;
      for (const [lane, run] of runs) if (!attempts.isUnderWay(lane)) run.release?.abort();
      return Promise.allSettled([...runs.values()].map((run) => run.join?.()));
    },
  };
}
