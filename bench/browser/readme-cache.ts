import { type Cache, type CacheOptions, createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';

/** What the README passes to each call. */
export const ENTRY_OPTIONS = { ttl: '5m', staleWhileRevalidate: '1h', staleIfError: '7d', tags: ['users'] } as const;

/** Gives a function that makes the README's cache, each time on the same store. */
export function readmeCache(database: string, more?: CacheOptions, maxBytes: `${number}MB` = '50MB'): () => Cache {
  const store = indexedDbStore({ database, maxBytes });
  const encryption = { key: deviceKey() };
  return () => createCache({ name: 'app', store, encryption, ...more });
}
