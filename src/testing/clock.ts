import { type Duration, signedDuration } from '../options/duration.js';
import { refuse } from '../options/parse.js';
import { isDate } from '../runtime/realm.js';

/** Call it for the time, or pass it as a cache's `clock`. */
export interface ManualClock {
  (): number;
  advance(by: Duration): void;
  set(time: number | Date): void;
}

/**
 * A clock that moves only when told to. It starts at the real time unless given another.
 *
 * @example
 * const clock = manualClock();
 * const cache = createCache({ clock, ttl: '1m' });
 * clock.advance('61s');
 */
export function manualClock(start: number | Date = Date.now()): ManualClock {
  let now = 0;
  const set = (time: number | Date): void => {
    const ms = isDate(time) ? time.getTime() : time;
    now = Number.isFinite(ms) ? ms : refuse('The time', 'a Date or a number of milliseconds', time);
  };
  set(start);
  return Object.assign(() => now, { set, advance: (by: Duration) => set(now + signedDuration(by, 'The step')) });
}
