// Each library on IndexedDB, used as its own docs say.
import { Dexie } from 'dexie';
import { deflateSync, inflateSync, strFromU8, strToU8 } from 'fflate';
import * as keyval from 'idb-keyval';
import localforage from 'localforage';
import { type Cache, type CacheOptions, createCache, type EntryOptions } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';
import { createStorage } from 'unstorage';
import indexedDbDriver from 'unstorage/drivers/indexedb';
import { ENTRY_OPTIONS, readmeCache, type StoreName } from './readme-cache.js';

interface KeyValue {
  name: string;
  set(key: string, value: unknown): Promise<unknown>;
  get(key: string): Promise<unknown>;
  setMany?(pairs: [string, unknown][]): Promise<unknown>;
  getMany?(keys: string[]): Promise<unknown[]>;
  clear(): Promise<unknown>;
}

export interface Library extends KeyValue {
  getOrSet(key: string, load: () => Promise<unknown>): Promise<unknown>;
  /** Empties whatever it keeps in memory. */
  cool?(): Promise<unknown>;
}

function libraryOf(open: () => Cache, options?: EntryOptions): Library & { evictions(): number } {
  let cache = open();
  return {
    name: 'Stashline',
    set: (key, value) => cache.set(key, value, options),
    get: (key) => cache.get(key),
    getOrSet: (key, load) => cache.getOrSet(key, load, options),
    setMany: (pairs) => cache.setMany(pairs, options),
    getMany: (keys) => cache.getMany(keys),
    clear: () => cache.clear(),
    evictions: () => cache.stats().evictions,
    async cool() {
      const warm = cache;
      cache = open();
      await cache.has('opened');
      await warm.close();
    },
  };
}

/** The README's set-up: a budget, encryption, lifetimes and a tag. */
export const stashline = (more?: CacheOptions, maxBytes?: `${number}MB`, kind?: StoreName) =>
  libraryOf(readmeCache('readme', more, maxBytes, kind), ENTRY_OPTIONS);

/** With none of those. */
export function bareStashline(): Library {
  const store = indexedDbStore({ database: 'bare' });
  return libraryOf(() => createCache({ store }));
}

/** The peers have no `getOrSet`, so their users write this. */
export const withGetThenSet = (library: KeyValue): Library => ({
  ...library,
  async getOrSet(key, load) {
    const stored = await library.get(key);
    if (stored !== undefined && stored !== null) return stored;
    const value = await load();
    await library.set(key, value);
    return value;
  },
});

export const idbKeyval: Library = withGetThenSet({ ...keyval, name: 'idb-keyval' });

export function plainPeers(): Library[] {
  const dexie = new Dexie('dexie');
  dexie.version(1).stores({ values: '' });
  const table = dexie.table('values');
  const storage = createStorage({ driver: indexedDbDriver({ dbName: 'unstorage', storeName: 'values' }) });
  const others: KeyValue[] = [
    {
      name: 'localForage',
      set: (key, value) => localforage.setItem(key, value),
      get: (key) => localforage.getItem(key),
      clear: () => localforage.clear(),
    },
    {
      name: 'Dexie',
      set: (key, value) => table.put(value, key),
      get: (key) => table.get(key),
      clear: () => table.clear(),
    },
    {
      name: 'unstorage',
      set: (key, value) => storage.setItem(key, value as object),
      get: (key) => storage.getItem(key),
      clear: () => storage.clear(),
    },
  ];
  return [idbKeyval, ...others.map(withGetThenSet)];
}

export async function wiredByHand(): Promise<Library> {
  const store = keyval.createStore('by-hand', 'values');
  const secret = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 256 }, false, ['encrypt', 'decrypt']);
  return withGetThenSet({
    name: 'idb-keyval, fflate and WebCrypto',
    async set(key, value) {
      const iv = crypto.getRandomValues(new Uint8Array(12));
      const packed = deflateSync(strToU8(JSON.stringify(value))) as BufferSource;
      return keyval.set(key, { iv, data: await crypto.subtle.encrypt({ name: 'AES-GCM', iv }, secret, packed) }, store);
    },
    async get(key) {
      const { iv, data } = await keyval.get(key, store);
      const packed = await crypto.subtle.decrypt({ name: 'AES-GCM', iv }, secret, data);
      return JSON.parse(strFromU8(inflateSync(new Uint8Array(packed))));
    },
    clear: () => keyval.clear(store),
  });
}
