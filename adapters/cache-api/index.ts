import { fail } from '../../src/errors/cache-error.js';
import { optionsParser, refuse, text } from '../../src/options/parse.js';
import { onWorkers } from '../../src/runtime/detect.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf } from '../../src/store/budget.js';
import { createBudgetTracker } from '../../src/store/bytes/budget-tracker.js';
import { connectBackend } from '../../src/store/bytes/store.js';
import type { Store } from '../../src/store/contract.js';
import { loadLocks } from '../../src/store/load-locks.js';
import { announcing, sharedHub } from '../../src/store/signals.js';
import { cacheBackend } from './backend.js';
import { createWriteLock } from './write-lock.js';

export interface CacheApiStoreOptions extends BudgetOptions {
  /** Starts the name of each cache that the store opens. Default: `'stashline'`. */
  cacheName?: string | undefined;
  /** The origin of the made-up URLs that records are kept under. Cloudflare advises your Worker's own. Nothing is fetched from it. */
  origin?: string | undefined;
}

function origin(input: unknown, name: string): string {
  try {
    const url = new URL(input as string);
    if (/^https?:$/.test(url.protocol)) return url.origin;
  } catch {
    // Refused below.
  }
  return refuse(name, "an http or https URL, like 'https://example.com'", input);
}

/** Deno has locks and channels too, but they stop at the edge of its process, and its caches do not. */
const inBrowser = (): boolean => !onWorkers() && !('Deno' in globalThis) && !!globalThis.navigator?.locks;

let hasWarned = false;

function warnOfSharing(): void {
  if (hasWarned) return;
  hasWarned = true;
  console.warn(
    "Stashline: every Worker on a zone shares its Cache API, so unnamed caches read each other's entries. Give this one a name, as in createCache({ name: 'my-site' }).",
  );
}

/**
 * Keeps records in the Cache API of a browser, Cloudflare Workers or Deno.
 *
 * @example
 * createCache({ name: 'my-site', store: cacheApiStore() });
 */
export function cacheApiStore(options?: CacheApiStoreOptions): Store {
  const given = optionsParser({ ...BUDGET_OPTIONS, cacheName: text, origin })(options);
  const location = { cacheName: 'stashline', origin: 'https://stashline.invalid', ...given };
  const budget = budgetOf(given);
  const tracker = budget && createBudgetTracker(budget);
  return {
    name: 'cache-api',
    persistent: true,
    async open(context) {
      const name = `stashline:cache-api:${location.cacheName}`;
      const { exclusive, check } = createWriteLock(name);
      const backend = await cacheBackend(location, check);
      if (tracker && !backend.list) {
        fail(
          'UNSUPPORTED',
          'This Cache API evicts by itself and cannot keep a budget: leave out maxBytes and maxEntries.',
        );
      }
      if (onWorkers() && context.root === 'default/' && !given.cacheName && !given.origin) warnOfSharing();
      if (!inBrowser()) return connectBackend(backend, context, { tracker });
      const hub = sharedHub(name);
      const connection = connectBackend({ ...backend, exclusive }, context, { tracker, tell: hub.tell });
      return announcing({ ...connection, lock: loadLocks(name) }, hub.join(context));
    },
  };
}
