import type { Cache } from '../cache/api/cache.js';
import type { EntryOptions } from '../cache/api/types.js';
import { checkCache } from '../cache/layers/interface.js';
import { escapeGlob } from '../options/glob.js';
import { hasMethods, refuse } from '../options/parse.js';
import { byteStore } from '../store/bytes/store.js';
import type { Store } from '../store/contract.js';
import { lasting } from './common.js';
import { textBackend } from './text-backend.js';

/** `ttl` is in seconds. */
type CallOptions = { ttl?: number } | undefined;

/** A driver for unstorage 1 and 2. */
export interface UnstorageDriver {
  name: string;
  flags: { ttl: boolean };
  hasItem(key: string): Promise<boolean>;
  getItem(key: string): Promise<string | null>;
  getItemRaw(key: string): Promise<unknown>;
  setItem(key: string, value: string, options?: CallOptions): Promise<void>;
  setItemRaw(key: string, value: unknown, options?: CallOptions): Promise<void>;
  removeItem(key: string): Promise<void>;
  getMeta(key: string): Promise<{ mtime: Date; size: number; ttl?: number } | null>;
  getKeys(base?: string): Promise<string[]>;
  clear(base?: string): Promise<void>;
  watch(listener: (event: 'update' | 'remove', key: string) => unknown): () => void;
}

const optionsOf = (given: CallOptions): EntryOptions => lasting((given?.ttl ?? 0) * 1000);

/**
 * Lets unstorage keep its data in a cache, under the same keys. Its `clear()` is the cache's.
 *
 * @example
 * const storage = createStorage({ driver: unstorageDriver(cache.namespace('data')) });
 */
export function unstorageDriver<Types>(given: Cache<Types>): UnstorageDriver {
  const cache = checkCache(given, 'unstorageDriver');
  const get = async (key: string): Promise<never> => ((await cache.get(key)) ?? null) as never;
  const set = (key: string, value: unknown, options?: CallOptions): Promise<void> =>
    cache.set(key, value, optionsOf(options));
  return {
    name: 'stashline',
    flags: { ttl: true },
    hasItem: (key) => cache.has(key),
    getItem: get,
    getItemRaw: get,
    setItem: set,
    setItemRaw: set,
    removeItem: async (key) => void (await cache.delete(key)),
    async getMeta(key) {
      const entry = await cache.getEntry(key, { silent: true, maxStale: 0 });
      if (!entry) return null;
      const ttl = Math.ceil((entry.expiresAt - cache.now()) / 1000);
      return { mtime: new Date(entry.createdAt), size: entry.size, ...(ttl < Infinity && { ttl }) };
    },
    async getKeys(base) {
      const keys: string[] = [];
      for await (const key of cache.keys({ prefix: base })) keys.push(key);
      return keys;
    },
    clear: async (base) => void (await (base ? cache.deleteMatching(`${escapeGlob(base)}*`) : cache.clear())),
    watch: (listener) =>
      cache.watch('*', (event) => 'key' in event && listener(event.type === 'set' ? 'update' : 'remove', event.key)),
  };
}

/** An unstorage driver, or a storage. */
export interface UnstorageLike {
  getItem(key: string, options: never): unknown;
  setItem?(key: string, value: string, options: never): unknown;
  removeItem?(key: string, options: never): unknown;
  getKeys(base: string, options: never): string[] | Promise<string[]>;
}

/** Cloudflare's drivers refuse a shorter one, and the record has its own. */
const SHORTEST_SECONDS = 60;

/**
 * Keeps records in any unstorage driver.
 *
 * @example
 * createCache({ store: unstorageStore(s3Driver(settings)) });
 */
export function unstorageStore(driver: UnstorageLike): Store {
  if (!hasMethods(driver, 'getItem', 'setItem', 'removeItem', 'getKeys')) {
    refuse('The argument of unstorageStore()', 'an unstorage driver that can write, or a storage', driver);
  }
  const none = {} as never;
  const backend = textBackend(
    {
      expires: Object(driver).flags?.ttl === true,
      get: (key) => driver.getItem(key, none),
      set: (key, text, ttl) =>
        driver.setItem?.(key, text, ttl ? ({ ttl: Math.max(Math.ceil(ttl / 1000), SHORTEST_SECONDS) } as never) : none),
      delete: (key) => driver.removeItem?.(key, none),
      // A driver of files gives paths.
      keys: async (start) => (await driver.getKeys(start, none)).map((key) => key.replace(/[/\\]/g, ':')),
    },
    'stashline',
  );
  return byteStore({
    name: 'unstorage',
    persistent: !/^(memory|lru-cache)$/.test(Object(driver).name),
    open: () => backend,
  });
}
