import { onWorkers } from '../../src/runtime/detect.js';
import type { BudgetOptions } from '../../src/store/budget.js';
import type { Store } from '../../src/store/contract.js';
import { firstAvailable } from '../../src/store/first-available.js';
import { cacheApiStore } from '../cache-api/index.js';
import { indexedDbStore } from '../indexeddb/store.js';
import { memoryStore } from '../memory/index.js';

/**
 * The best store that really works here, found at first use: IndexedDB, then the Cache API, then memory.
 * `stats().store` says which.
 *
 * @example
 * createCache({ name: 'app', store: autoStore({ maxBytes: '50MB' }) });
 */
export function autoStore(options?: BudgetOptions): Store {
  const last = memoryStore(options);
  // Cloudflare's cache evicts by itself, and takes no budget.
  return firstAvailable(indexedDbStore(options), cacheApiStore(onWorkers() ? {} : options), last);
}
