// On Workers a promise belongs to the request that made it. If that request ends, the promise never settles,
// so whoever waits for another caller's work needs a way to notice and take over.

import { onWorkers } from '../runtime/detect.js';
import { every } from './timers.js';

/** Waits for shared work. Gives `ABANDONED` when the request that owned it is gone. */
export type Join<T> = () => Promise<T | typeof ABANDONED>;

export const ABANDONED: unique symbol = Symbol();

const BEAT_MS = 200;
const MISSED_BEATS = 5;

export function share<T>(work: Promise<T>): Join<T> {
  if (!onWorkers()) return () => work;

  // The owner's timers die with its request, which tells work that is dead from work that is only slow.
  let beats = 0;
  let settled = false;
  let abandoned = false;
  const stopBeating = every(BEAT_MS, () => beats++);
  const settle = (): void => {
    settled = true;
    stopBeating();
  };
  work.then(settle, settle);

  return () => {
    if (settled) return work;
    if (abandoned) return Promise.resolve(ABANDONED);
    return new Promise((resolve, reject) => {
      let heard = beats;
      let missed = 0;
      // This timer is also what keeps workerd from ending the waiting request as hung.
      const stopWatching = every(BEAT_MS, () => {
        missed = heard === beats ? missed + 1 : 0;
        heard = beats;
        if (missed < MISSED_BEATS) return;
        abandoned = true;
        stopWatching();
        resolve(ABANDONED);
      });
      work.then(resolve, reject).finally(stopWatching);
    });
  };
}

/** A value that is made on first use and then kept. A failure is not kept, so the next use tries again. */
export interface Lazy<T> {
  (): T | Promise<T>;
  /** The value, if it has been made. */
  value?: T | undefined;
  forget(): void;
}

export function lazy<T extends object>(make: () => Promise<T>): Lazy<T> {
  let making: Join<T> | undefined;

  const wait = async (): Promise<T> => {
    making ??= share(make());
    const mine = making;
    try {
      const made = await mine();
      if (made !== ABANDONED) {
        if (making === mine) get.value = made;
        return made;
      }
    } finally {
      if (making === mine) making = undefined;
    }
    return get();
  };
  const get: Lazy<T> = () => get.value ?? wait();
  get.forget = () => {
    making = get.value = undefined;
  };
  return get;
}
