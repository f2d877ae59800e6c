// Wakes the lanes: after a change, on a timer, and when the app or the browser says so.

import { unref } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { isSignalled, type LayerApi } from '../cache/layers/interface.js';
import { closedError } from '../errors/cache-error.js';
import { onWorkers } from '../runtime/detect.js';
import { wakeServiceWorker } from './contexts.js';
import { NOW, ON_TIME } from './due.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import type { Sender } from './sender.js';
import { resume } from './states.js';
import { MINUTE } from './time.js';
import { isOnFirstTry, type Write } from './write.js';

export interface Schedule {
  /** Says whether every lane is empty afterwards. */
  wakeAll(urgency: number): Promise<boolean>;
  /** Wakes the lanes that have changed, and those that waited for another. */
  wakeChanged(names: Iterable<string>): void;
  stop(): void;
}

interface Parts {
  readonly cache: Cache;
  readonly api: LayerApi;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly sender: Sender;
  canSend(write: Write): boolean;
  tidy(): Promise<unknown>;
  inBackground(work: Promise<unknown>): void;
  report(error: unknown): void;
}

/** While writes wait, the lanes are looked at this often. */
const TICK = 500;

export function createSchedule(parts: Parts): Schedule {
  const { cache, api, journal, lanes, sender, canSend, tidy, inBackground, report } = parts;
  const timers = new Map<number, ReturnType<typeof setTimeout>>();
  let tidiedAt = -Infinity;
  let isStopped = false;

  /** A timer that is running is left alone, so that a stream of changes cannot put it off. */
  function startTimers(): void {
    if (onWorkers() || isStopped) return;
    for (const ms of lanes.counts().waiting ? [TICK, MINUTE] : [MINUTE]) {
      if (timers.has(ms)) continue;
      const timer = setTimeout(() => {
        timers.delete(ms);
        if (ms === MINUTE) tidiedAt = -Infinity;
        inBackground(wakeAll(ON_TIME));
      }, ms);
      timers.set(ms, timer);
      unref(timer);
    }
  }

  /** The first writes of the lanes that only another outbox can send, such as the service worker's. */
  const othersWrites = (): Write[] =>
    lanes.names().flatMap((name) => {
      const write = lanes.next(name);
      return write && !canSend(write) && !isOnFirstTry(write) ? [write] : [];
    });

  async function wakeOthers(writes: Write[], urgency: number): Promise<void> {
    if (urgency === NOW) await Promise.all(writes.map(({ id }) => journal.update(id, resume)));
    await wakeServiceWorker();
    await journal.sync();
  }

  async function sendAll(urgency: number, wakesOthers: boolean): Promise<boolean> {
    const before = lanes.counts().waiting;
    await Promise.all(lanes.names().map((name) => sender.wake(name, urgency)));
    const others = wakesOthers && !isStopped ? othersWrites() : [];
    if (others.length) await wakeOthers(others, urgency);
    const { waiting } = lanes.counts();
    // A lane may have been waiting for a result from another.
    return !waiting || (waiting < before && sendAll(ON_TIME, wakesOthers));
  }

  async function wakeAll(urgency: number): Promise<boolean> {
    if (api.records.isClosed()) throw closedError();
    startTimers();
    const isTimeToTidy = Math.abs(cache.now() - tidiedAt) >= MINUTE;
    if (isTimeToTidy) tidiedAt = cache.now();
    if (urgency || isTimeToTidy) {
      // A key that was out of reach may be back.
      const locked = [...journal.writes.values()].filter(({ fault }) => fault === 'no key');
      await journal.load(locked.map(({ id }) => id));
    } else if (!isSignalled(api)) await journal.sync();
    if (isTimeToTidy) await tidy().catch(report);
    return sendAll(urgency, urgency !== ON_TIME);
  }

  return {
    wakeAll,

    wakeChanged(names) {
      const all = new Set([...names, ...sender.blocked]);
      sender.blocked.clear();
      for (const name of all) inBackground(sender.wake(name));
      startTimers();
    },

    stop() {
      isStopped = true;
      for (const timer of timers.values()) clearTimeout(timer);
    },
  };
}
