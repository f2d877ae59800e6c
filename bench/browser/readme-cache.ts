import { type Cache, type CacheOptions, createCache, type Store } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { opfsStore } from 'stashline/opfs';

/** What the README passes to each call. */
export const ENTRY_OPTIONS = { ttl: '5m', staleWhileRevalidate: '1h', staleIfError: '7d', tags: ['users'] } as const;

export type StoreName = 'indexeddb' | 'opfs';

export const storeOf = (kind: StoreName, name: string, maxBytes: `${number}MB` = '50MB'): Store =>
  kind === 'opfs' ? opfsStore({ directory: name, maxBytes }) : indexedDbStore({ database: name, maxBytes });

/** Gives a function that makes the README's cache, each time on the same store. */
export function readmeCache(
  name: string,
  more?: CacheOptions,
  maxBytes?: `${number}MB`,
  kind: StoreName = 'indexeddb',
): () => Cache {
  const store = storeOf(kind, name, maxBytes);
  const encryption = { key: deviceKey() };
  return () => createCache({ name: 'app', store, encryption, ...more });
}
