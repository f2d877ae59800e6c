// A write has happened whether or not the cache can be told. Until it has been, reads go to the database.

import { ignore } from '../async/promises.js';
import { sleep, within } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { layerApiOf, reporterFor } from '../cache/layers/interface.js';
import { CacheError, hasCode } from '../errors/cache-error.js';

export interface Invalidator {
  /** Removes the entries with the tags, or with none given, all. It never rejects, and waits for a limited time. */
  invalidate(tags?: readonly string[]): Promise<void>;
  /** Whether an invalidation has failed or is overdue. */
  isBehind(): boolean;
}

const TIMEOUT = 2000;
const RETRY_MS = 250;

function createInvalidator(cache: Cache): Invalidator {
  const report = reporterFor(cache, 'query:error');
  /** Counts the invalidations that failed or were late, and how many of them a later `clear` has made good. */
  let failures = 0;
  let repaired = 0;
  let triedAt = -Infinity;

  /** It tries again by itself, and also on calls, since a timer on Workers ends with its request. */
  function repair(): void {
    if (failures === repaired || Math.abs(Date.now() - triedAt) < TIMEOUT) return;
    triedAt = Date.now();
    const covered = failures;
    const again = (): void => {
      triedAt = -Infinity;
      repair();
    };
    const clearing = cache.clear().then(() => {
      repaired = Math.max(repaired, covered);
    });
    clearing.then(again, (error) => (hasCode(error, 'CLOSED') ? undefined : sleep(RETRY_MS, true).then(again)));
    cache.waitUntil(clearing.catch(ignore));
  }

  function noteFailure(error?: unknown): void {
    failures++;
    if (error) report(error);
    repair();
  }

  return {
    async invalidate(tags) {
      if (failures > repaired) return noteFailure();
      const work = (tags ? cache.deleteByTag(tags) : cache.clear()).catch(noteFailure);
      await within(TIMEOUT, work, () =>
        noteFailure(new CacheError('TIMEOUT', 'The cache did not confirm an invalidation in time.')),
      );
    },
    isBehind() {
      repair();
      return failures > repaired;
    },
  };
}

/** The wrappers of one cache and namespace share an invalidator, as one that is made for a transaction is soon gone. */
export function invalidatorOf(results: Cache): Invalidator {
  const { namespace } = results.stats();
  const own = layerApiOf(results).state('query', () => new Map<string, Invalidator>());
  const invalidator = own.get(namespace) ?? createInvalidator(results);
  own.set(namespace, invalidator);
  return invalidator;
}
