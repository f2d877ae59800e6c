import type { Store } from '../../src/store/contract.js';

/**
 * Accepts every write and keeps nothing, to turn caching off without changing any call.
 *
 * @example
 * createCache({ store: isTest ? nullStore() : indexedDbStore() });
 */
export function nullStore(): Store {
  return {
    name: 'null',
    persistent: false,
    open: async () => ({
      coherence: 'none',
      atomic: true,
      softInvalidation: true,
      read: async (ids) => ids.map(() => undefined),
      write: async (writes) => writes.map(({ item, expect }) => !!item && !expect),
      async invalidate() {},
      async *list() {},
    }),
  };
}
