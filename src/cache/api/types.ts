// What a cache takes and gives. docs/api.md is the manual.
import type { EncryptionKey } from '../../crypto/types.js';
import type { Duration } from '../../options/duration.js';
import type { Schema } from '../../options/schema.js';
import type { Size } from '../../options/size.js';
import type { Version } from '../../record/entry.js';
import type { Deflate } from '../../record/inflate.js';
import type { Store } from '../../store/contract.js';
import type { CustomType } from '../../value/types.js';

/** Part of an entry's lifetime: a fraction from 0 to 1, a percentage such as `'10%'`, or a duration. */
export type Portion = Duration;

/** How an entry is stored. */
export interface EntryOptions {
  /** How long the entry is fresh, or until when. At 0 or less, nothing is stored and what was there is removed. Default: for ever. */
  ttl?: Duration | Date | undefined;
  /** For this long after it expires, `getOrSet` gives the old value at once and refreshes it in the background. */
  staleWhileRevalidate?: Duration | undefined;
  /** For this long after it expires, `getOrSet` gives the old value if the loader fails or passes `softTimeout`. */
  staleIfError?: Duration | undefined;
  /** For `deleteByTag` and `expireByTag`. They add to the tags of the cache or view. */
  tags?: string | readonly string[] | undefined;
  /** Only a reader with the same version, or with `migrate`, sees the entry. */
  version?: Version | undefined;
  /** Never evicted to make room. It still expires. A load keeps the pin of the entry that it replaces, unless this is `false`. */
  pinned?: boolean | undefined;
  /** `false` stores the entry readable in an encrypted cache, and lets a read accept a record that is not encrypted. */
  encrypt?: boolean | undefined;
  /** Shortens `ttl` by a random amount up to this, so that entries made together do not expire together. */
  jitter?: Portion | undefined;
}

/** `version` is the one that the value was stored with. */
export type Migrate<T = unknown> = (
  // biome-ignore lint/suspicious/noExplicitAny: only the app knows what its earlier versions stored.
  value: any,
  // biome-ignore lint/suspicious/noExplicitAny: nor whether its versions are numbers or text.
  version: any,
) => T | undefined | PromiseLike<T | undefined>;

export interface ReadOptions<T = unknown> extends Pick<EntryOptions, 'version' | 'encrypt'> {
  /** An entry older than this is not fresh for this reader. */
  maxAge?: Duration | undefined;
  /** Accepts an entry that expired up to this long ago, and none that expired earlier. */
  maxStale?: Duration | undefined;
  /** Turns the value of another `version` into one of this reader's. `undefined` means a miss. Nothing is written. */
  migrate?: Migrate<T> | undefined;
  /** A stored value that does not fit is a reported miss, and a new one is refused. Reads give the schema's output. */
  schema?: Schema<T> | undefined;
  /** Reads of plain data share one deep-frozen copy, with a stable identity. */
  frozen?: boolean | undefined;
  /** Counts as neither a hit nor a miss, in events and in `stats()`. */
  silent?: boolean | undefined;
  /** Makes the call reject with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface WithFallback<F> {
  /** Given, and not stored, for a miss or a failed load. A function is called, with the error if there is one. */
  fallback: F | ((error?: unknown) => F | PromiseLike<F>);
}

export interface WriteOptions extends EntryOptions, Pick<ReadOptions, 'schema' | 'signal'> {}

/** Where the answer of a `getOrSet` came from. */
export type LoadStatus = 'hit' | 'stale' | 'loaded' | 'fallback';

export interface LoadOptions<T = unknown> extends EntryOptions, ReadOptions<T> {
  /** After this long, gives the value that `staleIfError` allows, and keeps loading. */
  softTimeout?: Duration | undefined;
  /** After this long, the load counts as failed with `TIMEOUT`. */
  timeout?: Duration | undefined;
  /** A hit in this last part of an entry's life starts a refresh in the background. */
  refreshAhead?: Portion | undefined;
  /** Loads even if the entry is fresh. */
  force?: boolean | undefined;
  /** Gives a loaded value at once, and stores it in the background. This cache's later calls still see it. */
  writeBehind?: boolean | undefined;
  /** Tells this caller where its answer came from, just before it gets it. `getOrSetMany` tells of each key. */
  onStatus?: ((status: LoadStatus, key: string) => void) | undefined;
  /** Is handed what this call leaves running in the background, as the cache's own `waitUntil` is. */
  waitUntil?: ((work: Promise<unknown>) => void) | undefined;
}

export interface MemoizeOptions<Args extends unknown[], T = unknown> extends LoadOptions<T> {
  /** Starts each key, so it must be this function's alone. Without it or `key`, results do not outlive the process. */
  name?: string | undefined;
  /** Makes the key from the arguments and `this`, in place of `keyOf`. As text, it is another way to give `name`. */
  key?: string | ((...args: Args) => string) | undefined;
}

/** What `memoize` gives. */
export interface Memoized<Args extends unknown[], T> {
  (...args: Args): Promise<T>;
  /** Removes the result for these arguments, and says whether there was one. */
  delete(...args: Args): Promise<boolean>;
  /** Marks the result for these arguments stale, and says whether there was one. */
  expire(...args: Args): Promise<boolean>;
}

export interface ListOptions {
  prefix?: string | undefined;
}

export interface HotOptions {
  /** Counts values as encoded. Default: 16 MB. */
  maxBytes?: Size | undefined;
  /** Default: 10,000. */
  maxEntries?: number | undefined;
  /** How long a copy is trusted without asking the store. The default depends on the store. */
  ttl?: Duration | undefined;
}

/** Entry, read and load options are the defaults for the cache's calls. */
export interface CacheOptions extends Omit<LoadOptions, 'signal' | 'silent'> {
  /** Separates caches that share a store. Default: `'default'`. */
  name?: string | undefined;
  /** Default: `memoryStore()`. */
  store?: Store | undefined;
  /** The in-process tier. By default it is on wherever it cannot hide others' writes for long. */
  hot?: HotOptions | boolean | undefined;
  /** `key` seals new records. `previous` keys still open old ones. */
  encryption?: { key: EncryptionKey; previous?: readonly EncryptionKey[] | undefined } | false | undefined;
  /** Default: `'lz4'`. Any cache reads records of any compression. */
  compression?: 'lz4' | Deflate | false | undefined;
  /** Default: `'auto'`, which is WASM wherever the runtime allows it. */
  kernel?: 'auto' | 'wasm' | 'js' | undefined;
  /** The classes, beyond the built-in ones, whose instances may be stored. */
  types?: readonly CustomType[] | undefined;
  /** The time in milliseconds. Default: `Date.now`. */
  clock?: (() => number) | undefined;
  /** Keeps background work alive. Automatic on Cloudflare Workers. */
  waitUntil?: ((work: Promise<unknown>) => void) | undefined;
  /** How long `getOrSet` waits for the store before it answers without it. Default: 5 s. */
  storeTimeout?: Duration | undefined;
  /** Empties the cache each time this much has passed since its first use, across restarts. */
  clearEvery?: Duration | undefined;
  /** How often entries past their stale windows are removed. `Infinity` for never. Default: 1 minute. */
  sweepEvery?: Duration | undefined;
  /** What `cache.enabled` starts as. Default: `true`. */
  enabled?: boolean | undefined;
}

/** A value with its metadata. Times are in milliseconds. */
export interface CacheEntry<T = unknown> {
  key: string;
  value: T;
  createdAt: number;
  /** `Infinity` for never. */
  expiresAt: number;
  /** Whether it has expired. */
  stale: boolean;
  staleWhileRevalidate: number;
  staleIfError: number;
  tags: string[];
  version: Version | undefined;
  pinned: boolean;
  encrypted: boolean;
  /** The length of its record, in bytes. */
  size: number;
}

export interface LoaderContext<T = unknown> {
  readonly key: string;
  /** Aborts once every caller that waits for this load has given up. */
  readonly signal: AbortSignal;
  /** The entry being replaced, for a conditional request. */
  readonly stale: CacheEntry<T> | undefined;
  /** Sets this entry's options, over those of the call. */
  setOptions(options: EntryOptions): void;
  /** Gives the value to the callers without storing it. */
  skip(): void;
}

export type Loader<T, Stale = unknown> = (context: LoaderContext<Stale>) => T | PromiseLike<T>;

export interface ManyLoaderContext<T = unknown> {
  /** Aborts once nobody waits for any of the keys. */
  readonly signal: AbortSignal;
  /** What a single loader would get, for each key in order. */
  readonly each: readonly LoaderContext<T>[];
}

/** The values in the order of the keys, or by key. A key with no value is not stored. */
export type ManyValues<T> = readonly T[] | ReadonlyMap<string, T> | { readonly [key: string]: T };

export type ManyLoader<T, K = string, Stale = unknown> = (
  keys: K[],
  context: ManyLoaderContext<Stale>,
) => ManyValues<T> | PromiseLike<ManyValues<T>>;

/** Totals for the cache and all its views, since it was made. */
export interface CacheStats {
  name: string;
  /** Of this view, as in events. */
  namespace: string;
  encrypted: boolean;
  /** Reads answered with a value, fresh or stale. */
  hits: number;
  misses: number;
  /** The hits that were stale. */
  stale: number;
  sets: number;
  deletes: number;
  evictions: number;
  loads: number;
  errors: number;
  kernel: 'wasm' | 'js';
  /** The store in use. `'auto'` until a store that is chosen at first use has been chosen. */
  store: string;
  persistent: boolean;
}

/** How far `download` or `rekey` has got. */
export interface Progress {
  done: number;
  total: number;
}

export interface Usage {
  entries: number;
  /** The length of their records. */
  bytes: number;
}
