// A write has happened whether or not the cache can be told. Until it has been, reads go to the database.
import type { Cache } from '../cache/api/cache.js';
import { hasCode } from '../errors.js';
import { ignore, sleep, within } from '../runtime.js';

export interface Debts {
  /** Removes the entries with the tags, or with none given, all. It never rejects, and waits for a limited time. */
  invalidate(tags?: readonly string[]): Promise<void>;
  /** Whether an invalidation has failed or is overdue. */
  outstanding(): boolean;
}

const PATIENCE = 2000;
const RETRY_MS = 250;

function createDebts(cache: Cache): Debts {
  /** Counts the invalidations that failed or were late, and how many of them a later `clear` has made good. */
  let owed = 0;
  let paid = 0;
  let triedAt = -Infinity;

  /** It tries again by itself, and also on calls, since a timer on Workers ends with its request. */
  function pay(): void {
    if (owed === paid || Math.abs(Date.now() - triedAt) < PATIENCE) return;
    triedAt = Date.now();
    const covered = owed;
    const again = (): void => {
      triedAt = -Infinity;
      pay();
    };
    const clearing = cache.clear().then(() => {
      paid = Math.max(paid, covered);
    });
    clearing.then(again, (error) => (hasCode(error, 'CLOSED') ? undefined : sleep(RETRY_MS, true).then(again)));
    cache.waitUntil(clearing.catch(ignore));
  }

  function owe(error?: unknown): void {
    owed++;
    if (error) cache.emit('query:error', error);
    pay();
  }

  return {
    async invalidate(tags) {
      if (owed > paid) return owe();
      const work = (tags ? cache.deleteByTag(tags) : cache.clear()).catch(owe);
      await within(PATIENCE, work, () => owe(new Error('The cache did not confirm an invalidation in time.')));
    },
    outstanding() {
      pay();
      return owed > paid;
    },
  };
}

const known = new WeakMap<object, Map<string, Debts>>();

/** The wrappers of one cache and namespace share their debts, as one that is made for a transaction is soon gone. */
export function debtsOf(owner: object, namespace: string, results: Cache): Debts {
  const own = known.get(owner) ?? new Map<string, Debts>();
  const debts = own.get(namespace) ?? createDebts(results);
  known.set(owner, own.set(namespace, debts));
  return debts;
}
