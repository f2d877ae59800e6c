// Keeps a slow or failing store from holding up `getOrSet`. Each step has a time limit, and a circuit breaker leaves
// a store that has kept one call waiting out of the next ones, until it answers again.

import { within } from '../../async/timers.js';
import { CacheError, hasCode, storeError } from '../../errors/cache-error.js';
import type { CallOptions } from '../api/call-options.js';
import type { Emitter } from '../events/emitter.js';
import type { Hit, Reader } from '../read/reader.js';
import type { State } from '../state/state.js';

/** A fault, or too long a wait, is reported and given as the result. */
export interface StoreGuard {
  withTimeLimit<T>(id: string, options: CallOptions, work: Promise<T>): Promise<T | CacheError>;
  /** In an outage, a few calls at a time try the store, and the first timely answer ends it. */
  tryLookUp(...query: Parameters<Reader['lookUp']>): Promise<Hit | undefined | CacheError>;
  inOutage(): boolean;
}

/** A store that takes longer than this to fail is an outage, and during one no call waits longer. */
const BRIEF = 200;

export function createStoreGuard(
  { clock, hot }: Pick<State, 'clock' | 'hot'>,
  events: Emitter,
  { lookUp }: Reader,
  storeTimeout: number,
): StoreGuard {
  /** Set while the store is thought to be down. `triedAt` is when calls last began to try it. */
  let outage: { triedAt: number } | undefined;

  function report(id: string, cause: unknown): CacheError {
    const error = storeError(cause);
    if (error.code !== 'CLOSED') events.report(error, id);
    return error;
  }

  const reportTimeout = (id: string): CacheError =>
    report(id, new CacheError('TIMEOUT', 'The store did not answer in time.'));

  const withTimeLimit: StoreGuard['withTimeLimit'] = (id, options, work) => {
    const began = Date.now();
    const limit = Math.min(storeTimeout, options.timeout ?? Infinity);
    const outcome = work.catch((cause) => {
      const waited = Date.now() - began;
      if (hasCode(cause, 'STORE_FAILED') && waited > BRIEF && waited < limit) outage ??= { triedAt: 0 };
      return report(id, cause);
    });
    return within(limit, outcome, () => {
      if (limit >= Math.min(storeTimeout, BRIEF)) outage ??= { triedAt: 0 };
      return reportTimeout(id);
    });
  };

  return {
    withTimeLimit,
    inOutage: () => !!outage,

    async tryLookUp(id, options, found) {
      const current = outage;
      if (!current) return withTimeLimit(id, options, lookUp(id, options, found));
      const began = Date.now();
      if (Math.abs(began - current.triedAt) > storeTimeout) current.triedAt = began;
      if (began - current.triedAt > BRIEF && !hot.get(id, clock())) return reportTimeout(id);

      const endOutageIfWithin = (limit: number): void => {
        current.triedAt = 0;
        if (Date.now() - began <= Math.min(limit, storeTimeout)) outage = undefined;
      };
      const reading = lookUp(id, options, found).then(
        (hit) => {
          if (hit?.tier !== 'hot') endOutageIfWithin(Infinity);
          return hit;
        },
        (cause) => {
          endOutageIfWithin(BRIEF);
          return report(id, cause);
        },
      );
      return within(Math.min(BRIEF, storeTimeout, options.timeout ?? Infinity), reading, () => reportTimeout(id));
    },
  };
}
