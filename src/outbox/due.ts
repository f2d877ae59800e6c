// Whether the time has come for this outbox to try a write.

import { contextId } from './contexts.js';
import { isOffline } from './outcomes.js';
import { DAY, MINUTE, steadyClock, steadyTime } from './time.js';
import type { Status, Write } from './write.js';

/** What a wake-up overrides: nothing, our own back-off, or also `Retry-After`, a pause and being offline. */
export const ON_TIME = 0;
export const SOON = 1;
export const NOW = 2;

export interface Due {
  isDue(write: Write, urgency: number): boolean;
  /** Hears of each change to the journal. */
  changed(write: Write, before?: Status): void;
  /** This outbox has tried the write. */
  tried(write: Write, isAnswered: boolean): void;
  /** Whether its wait began at a time that the clock is now well short of, before this outbox heard of it. */
  beganInFuture(write: Write): boolean;
}

export function createDue(clock: () => number): Due {
  const steady = steadyClock(clock);
  /** What turns the times in a status into those of `steady`. */
  const shifts = new WeakMap<Status, number>();
  /** Paused writes that this outbox has no better chance with. Each other one tries once, as it may have the token. */
  const refused = new WeakSet<Write>();
  const fromFuture = new WeakSet<Status>();
  let lastTry = steadyTime();
  let wasAnswered = false;

  function isOver(status: Status, time: number | undefined): boolean {
    if (!time) return true;
    const { retryAt = 0, notBefore } = status;
    // 0.2.0 did not store when a wait began.
    const { waitingSince = retryAt - (notBefore ? DAY : MINUTE) } = status;
    if (!shifts.has(status)) shifts.set(status, steady() - Math.max(clock(), waitingSince));
    return steady() >= time + (shifts.get(status) ?? 0);
  }

  // A browser can be wrong about being offline. An answer shows that, and without one it is doubted once a minute.
  const seemsOffline = (): boolean => isOffline() && !wasAnswered && steadyTime() - lastTry < MINUTE;

  return {
    isDue(write, urgency) {
      const { status } = write;
      if (urgency === NOW) return true;
      if (!isOffline()) wasAnswered = false;
      const hasWaited = isOver(status, urgency ? status.notBefore : status.retryAt);
      if (status.state === 'paused' && (refused.has(write) || !status.pausedIn)) return false;
      return hasWaited && !seemsOffline();
    },

    changed(write, before) {
      const { state, pausedIn, waitingSince = 0 } = write.status;
      if (!before && waitingSince > clock() + MINUTE) fromFuture.add(write.status);
      if (state === 'pending') refused.delete(write);
      else if (state === 'paused' && pausedIn === contextId() && before?.state !== 'sending') refused.add(write);
    },

    tried(write, isAnswered) {
      if (write.status.state !== 'pending') refused.add(write);
      lastTry = steadyTime();
      wasAnswered = isAnswered && isOffline();
    },

    beganInFuture: ({ status }) => fromFuture.has(status),
  };
}
