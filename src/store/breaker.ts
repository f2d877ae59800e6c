// Tells whether the lower of two stores is down, so that the upper one can go on serving without waiting for it. The
// cache's own guard cannot: it sees the two as one store.
import { ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { hasCode, storeError } from '../errors/cache-error.js';
import { isError } from '../runtime/realm.js';
import type { Connection, StoreContext } from './contract.js';
import { probeId } from './probe.js';

export interface Breaker {
  /** While it is, this now and then tries the store in the background. */
  isDown(): boolean;
  /** Takes the store for down if this call is slow to answer or slow to fail, and for up again if it is answered. */
  watch<T>(call: Promise<T>): Promise<T>;
}

/** A store that fails sooner than this keeps nobody waiting, so it may as well be asked. */
const BRIEF = 150;

const isOutage = (outcome: unknown): boolean => isError(outcome) && hasCode(storeError(outcome), 'STORE_FAILED');

export function createBreaker(lower: Connection, { root, keepAlive, timeout = 5000 }: StoreContext): Breaker {
  /** Set while the store is thought to be down. */
  let outage: { triedAt: number } | undefined;
  const trip = (): void => {
    outage ??= { triedAt: Date.now() };
  };

  const watch: Breaker['watch'] = (call) => {
    const began = Date.now();
    const ended = (outcome: unknown): void => {
      const hasFailed = [outcome].flat().some(isOutage);
      if (hasFailed && Date.now() - began > BRIEF) trip();
      else outage = undefined;
    };
    within(timeout, call.then(ended, ended), trip);
    return call;
  };

  return {
    watch,
    isDown() {
      if (outage && Math.abs(Date.now() - outage.triedAt) >= timeout) {
        outage.triedAt = Date.now();
        keepAlive(within(timeout, watch(lower.read([probeId(root)])).catch(ignore), ignore));
      }
      return !!outage;
    },
  };
}
