import type { Cache } from '../cache/api/cache.js';
import { checkCache, withoutMigration } from '../cache/layers/interface.js';
import { fail, storeError } from '../errors/cache-error.js';
import { hasMethods, refuse } from '../options/parse.js';
import { isMap } from '../runtime/realm.js';
import { byteStore } from '../store/bytes/store.js';
import type { Store } from '../store/contract.js';
import { lasting } from './common.js';
import { type TextEngine, textBackend } from './text-backend.js';

/** A store for Keyv 5, which Keyv 6 takes too. */
export interface KeyvAdapter {
  opts: { dialect: string; url: string };
  namespace: string | undefined;
  get<T>(key: string): Promise<T | undefined>;
  getMany<T>(keys: string[]): Promise<(T | undefined)[]>;
  has(key: string): Promise<boolean>;
  set(key: string, value: unknown, ttl?: number): Promise<boolean>;
  delete(key: string): Promise<boolean>;
  clear(): Promise<void>;
  iterator<T>(): AsyncGenerator<[string, Awaited<T>], void>;
  on(event: string, listener: (...args: never[]) => void): KeyvAdapter;
}

/**
 * Lets Keyv keep its data in a cache. Each Keyv namespace is a namespace of the cache, so give each Keyv its own adapter.
 *
 * @example
 * const keyv = new Keyv({ store: keyvAdapter(cache) });
 */
export function keyvAdapter<Types>(cache: Cache<Types>): KeyvAdapter {
  const root = withoutMigration(checkCache(cache, 'keyvAdapter'));
  const view = (): Cache => root.namespace(`keyv:${adapter.namespace ?? ''}`);
  // Keyv 6 takes a store whose methods are not declared `async` for a Map.
  const adapter: KeyvAdapter = {
    // Keyv 5 iterates only over the dialects that it knows.
    opts: { dialect: 'sqlite', url: 'stashline://' },
    namespace: undefined,
    get: async (key) => view().get(key),
    getMany: async (keys) => view().getMany(keys),
    has: async (key) => view().has(key),
    async set(key, value, ttl) {
      await view().set(key, value, lasting(ttl));
      return true;
    },
    delete: async (key) => view().delete(key),
    clear: async () => view().clear(),
    async *iterator() {
      yield* view().entries<never>();
    },
    // Every fault rejects its own call, which Keyv then emits.
    on: () => adapter,
  };
  return adapter;
}

/** A Keyv, or one of its stores, of version 5 or 6. */
export interface KeyvLike {
  get(key: string): unknown;
  set(key: string, value: never, lifetime?: number): unknown;
  delete(key: string): unknown;
}

/**
 * Keeps records in any Keyv store.
 *
 * @example
 * createCache({ store: keyvStore(new KeyvMongo(url)) });
 */
export function keyvStore(keyv: KeyvLike): Store {
  if (!hasMethods(keyv, 'get', 'set', 'delete')) refuse('The argument of keyvStore()', 'a Keyv or a Keyv store', keyv);
  // A Keyv turns its store's failures into misses, so its store is used directly.
  const isKeyv = hasMethods(keyv, 'getRaw') && hasMethods(Object(keyv).store, 'get');
  const adapter: KeyvLike = isKeyv ? Object(keyv).store : keyv;
  const takesDeadline = Object(adapter).capabilities?.expires === true;
  const map = [adapter, Object(adapter).store].find((each): each is Map<string, unknown> => isMap(each));

  // Most stores only emit a failure, and answer as if all were well.
  let lastFault: { cause: unknown } | undefined;
  Object(adapter).on?.('error', (cause: unknown) => {
    lastFault = { cause };
  });
  async function checked(call: () => unknown): Promise<unknown> {
    const before = lastFault;
    const result = await call();
    if (lastFault !== before) throw storeError(lastFault?.cause);
    return result;
  }

  const engine: TextEngine = {
    // A Map knows no lifetimes, so the cache sweeps it.
    expires: !map,
    keys: map && (async (start) => [...map.keys()].map((key) => key.slice(Math.max(key.indexOf(start), 0)))),
    get: (key) => checked(() => adapter.get(key)),
    delete: (key) => checked(() => adapter.delete(key)),
    async set(key, text, ttl) {
      const stored = await checked(() =>
        adapter.set(key, text as never, ttl && ttl + (takesDeadline ? Date.now() : 0)),
      );
      if (stored === false) fail('STORE_FAILED', 'The Keyv store did not take the record.');
    },
  };
  const backend = textBackend(engine, `${Object(keyv).namespace ?? 'keyv'}:stashline`);
  return byteStore({ name: 'keyv', persistent: !map, open: () => backend });
}
