// The methods of a cache. docs/api.md is the manual.
//
// Where a method has overloads, the last is the general one, which `Parameters` and `ReturnType` read. It may have to
// come first too, as a call takes the first that fits.
import type { Duration } from '../../options/duration.js';
import type { AppEventType, CacheEvents, ChangeEvent } from './event-types.js';
import type { Key, NamedValue, Value } from './type-map.js';
import type {
  CacheEntry,
  CacheStats,
  ListOptions,
  Loader,
  LoadOptions,
  ManyLoader,
  Memoized,
  MemoizeOptions,
  ReadOptions,
  Usage,
  WithFallback,
  WriteOptions,
} from './types.js';

/** The type map of a cache that was given none. */
export type Untyped = Record<string, unknown>;

type Pair<Types> = { [K in Key<Types>]: readonly [key: K, value: Types[K], options?: WriteOptions] }[Key<Types>];

type Pairs<Types> = Iterable<Pair<Types>> | Partial<Types>;

type Updater<T> = (current: T | undefined) => T | undefined | PromiseLike<T | undefined>;

type AtomicOptions = WriteOptions & Pick<ReadOptions, 'migrate'>;

type Tags = string | readonly string[];

// TypeScript infers no type argument once one is given. So for `get<User>(key, { fallback: null })` and its like, each
// method with a fallback has a signature for `null`. And `Stale` is a parameter of its own, which is `T` if that is given:
// naming `T` itself in the loader's argument would keep it from being inferred from the loader's result.

/** `Types` maps keys to the types of their values, as in `{ settings: Settings; [key: `user:${number}`]: User }`. */
export interface Cache<Types = Untyped> {
  /**
   * The value if it is fresh, as the caller's own copy, or `undefined`. Rejects if the store fails.
   *
   * @example
   * const user = await cache.get<User>('user:1');
   */
  get<T = unknown, K extends Key<Types> = Key<Types>, F = Value<Types, K, T>>(
    key: K,
    options: ReadOptions<T> & WithFallback<F>,
  ): Promise<Value<Types, K, T> | F>;
  get<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options: ReadOptions<T> & WithFallback<Value<Types, K, T> | null>,
  ): Promise<Value<Types, K, T> | null>;
  get<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: ReadOptions<T> & Partial<WithFallback<Value<Types, K, T> | undefined>>,
  ): Promise<Value<Types, K, T> | undefined>;
  /** Whether `get` would give a value. */
  has(key: Key<Types>, options?: ReadOptions): Promise<boolean>;
  /** The value with its metadata, also within its stale windows, and of any version unless one is asked for. */
  getEntry<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: ReadOptions<T>,
  ): Promise<CacheEntry<Value<Types, K, T>> | undefined>;
  /** What `get` would give if the hot tier holds it, at once. It counts as neither a hit nor a miss. */
  peek<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: ReadOptions<T>,
  ): Value<Types, K, T> | undefined;
  /**
   * The keys of fresh entries, in no set order, without reading their values.
   *
   * @example
   * for await (const key of cache.keys({ prefix: 'user:' })) console.log(key);
   */
  keys(options?: ListOptions & Pick<ReadOptions, 'maxStale'>): AsyncIterable<Key<Types>>;
  /** Each key that `get` would give a value for, with that value. */
  entries<T = unknown>(
    options?: ListOptions & ReadOptions<T>,
  ): AsyncIterable<[key: Key<Types>, value: Value<Types, Key<Types>, T>]>;
  /** Reads entries into the hot tier, for `peek` and for fast hits, and says how many it found. */
  preload(options?: ListOptions & ReadOptions & { keys?: Iterable<Key<Types>> | undefined }): Promise<number>;

  /**
   * Stores the value as it is at the moment of the call. Resolves once the store has committed it.
   *
   * @example
   * await cache.set('user:1', user, { ttl: '5m', tags: ['users'] });
   */
  set<T extends Types[K], K extends Key<Types> = Key<Types>>(key: K, value: T, options?: WriteOptions): Promise<void>;
  /** Stores the value only if the key has no fresh one, and says whether it did. Atomic. */
  add<T extends Types[K], K extends Key<Types> = Key<Types>>(
    key: K,
    value: T,
    options?: AtomicOptions,
  ): Promise<boolean>;
  /**
   * Replaces the value with what `change` makes of it, keeping the entry's deadline and tags. Atomic: `change` runs
   * again if another writer comes first. If it gives `undefined`, nothing changes.
   *
   * @example
   * await cache.update<string[]>('recent', (ids = []) => [id, ...ids].slice(0, 10));
   */
  update<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    change: Updater<Value<Types, K, T>>,
    options?: AtomicOptions & Pick<ReadOptions, 'maxStale'>,
  ): Promise<Value<Types, K, T> | undefined>;
  /**
   * Adds to a number, from 0 if there is none, and gives the result. Atomic. `ttl` applies only to a new counter.
   *
   * @example
   * if ((await cache.increment(`requests:${ip}`, 1, { ttl: '1m' })) > 100) refuse();
   */
  increment(key: Key<Types>, by?: number, options?: AtomicOptions): Promise<number>;
  decrement(key: Key<Types>, by?: number, options?: AtomicOptions): Promise<number>;
  /** Adds one item to an array, or text to a string, and gives the result. With no entry, text starts a string and anything else an array. Atomic. */
  append<T = string | unknown[], K extends Key<Types> = Key<Types>>(
    key: K,
    item: unknown,
    options?: AtomicOptions,
  ): Promise<Value<Types, K, T>>;
  /** Gives a fresh entry a new lifetime from now, and says whether there was one. */
  touch(key: Key<Types>, ttl: Duration | Date): Promise<boolean>;
  /** Says whether there was an entry. */
  addTags(key: Key<Types>, tags: Tags): Promise<boolean>;

  /**
   * The cached value, or else the loader's, which is stored. Concurrent calls share one load, and no storage fault
   * makes it fail.
   *
   * @example
   * const user = await cache.getOrSet('user:1', ({ signal }) => api.user(1, signal), { ttl: '5m' });
   */
  getOrSet<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, F = T, Stale = T>(
    key: K,
    loader: Loader<T, NamedValue<Types, K, Stale>>,
    options: LoadOptions & WithFallback<F>,
  ): Promise<Value<Types, K, T> | (T & undefined) | F>;
  getOrSet<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, Stale = T>(
    key: K,
    loader: Loader<T, NamedValue<Types, K, Stale>>,
    options: LoadOptions & WithFallback<Value<Types, K, T> | null>,
  ): Promise<Value<Types, K, T> | (T & undefined) | null>;
  getOrSet<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, Output = T, Stale = T>(
    key: K,
    loader: Loader<T, NamedValue<Types, K, Stale>>,
    options?: LoadOptions<Output>,
  ): Promise<Value<Types, K, Output> | (T & undefined)>;
  /**
   * Like `getOrSet` for each key, with one loader call for all that need a value.
   *
   * @example
   * const users = await cache.getOrSetMany(ids, (missing) => api.users(missing));
   */
  getOrSetMany<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, Stale = T>(
    keys: Iterable<K>,
    loader: ManyLoader<T, K, NamedValue<Types, K, Stale>>,
    options?: LoadOptions & Partial<WithFallback<T>>,
  ): Promise<(Value<Types, K, T> | undefined)[]>;
  getOrSetMany<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, Stale = T>(
    keys: Iterable<K>,
    loader: ManyLoader<T, K, NamedValue<Types, K, Stale>>,
    options: LoadOptions & WithFallback<Value<Types, K, T> | null>,
  ): Promise<(Value<Types, K, T> | undefined | null)[]>;
  getOrSetMany<T extends Types[K] | undefined, K extends Key<Types> = Key<Types>, Stale = T>(
    keys: Iterable<K>,
    loader: ManyLoader<T, K, NamedValue<Types, K, Stale>>,
    options?: LoadOptions & Partial<WithFallback<T>>,
  ): Promise<(Value<Types, K, T> | undefined)[]>;
  /**
   * A function that caches `fn` by its arguments.
   *
   * @example
   * const search = cache.memoize(api.search, { name: 'search', ttl: '1m' });
   */
  memoize<Args extends unknown[], T>(
    fn: (...args: Args) => T | PromiseLike<T>,
    options?: NoInfer<MemoizeOptions<Args>> & Partial<WithFallback<T>>,
  ): Memoized<Args, T>;
  memoize<Args extends unknown[], T>(
    fn: (...args: Args) => T | PromiseLike<T>,
    options: NoInfer<MemoizeOptions<Args>> & WithFallback<T | null>,
  ): Memoized<Args, T | null>;
  memoize<Args extends unknown[], T>(
    fn: (...args: Args) => T | PromiseLike<T>,
    options?: MemoizeOptions<Args> & Partial<WithFallback<T>>,
  ): Memoized<Args, T>;

  /** Removes an entry, and says whether there was one. */
  delete(key: Key<Types>): Promise<boolean>;
  /** Gives the value and removes it, so that only one caller ever gets it. Atomic. */
  take<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: ReadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): Promise<Value<Types, K, T> | undefined>;
  take<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options: ReadOptions<T> & WithFallback<Value<Types, K, T> | null>,
  ): Promise<Value<Types, K, T> | null>;
  take<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: ReadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): Promise<Value<Types, K, T> | undefined>;
  /** Marks an entry stale: `getOrSet` gives it at once and refreshes it. Says whether there was one. */
  expire(key: Key<Types>): Promise<boolean>;
  /** `expire` for each entry that has any of the tags, in this namespace and those inside it. */
  expireByTag(tags: Tags): Promise<void>;
  /** Removes the entries that have any of the tags, in this namespace and those inside it. */
  deleteByTag(tags: Tags): Promise<void>;
  /**
   * Removes the entries whose keys match, and says how many. `*` is any text, `?` one character, and `\` escapes.
   *
   * @example
   * await cache.deleteMatching('list:*', { olderThan: '1h' });
   */
  deleteMatching(glob: string, options?: { olderThan?: Duration | Date | undefined }): Promise<number>;
  /** Removes every entry of this namespace and those inside it, and keeps loads under way from storing theirs. */
  clear(): Promise<void>;
  /** Frees the space of entries that can no longer be served, and says how many there were. */
  prune(): Promise<number>;

  /** The values in the order of the keys. */
  getMany<T = unknown, K extends Key<Types> = Key<Types>>(
    keys: Iterable<K>,
    options?: ReadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): Promise<(Value<Types, K, T> | undefined)[]>;
  getMany<T = unknown, K extends Key<Types> = Key<Types>>(
    keys: Iterable<K>,
    options: ReadOptions<T> & WithFallback<Value<Types, K, T> | null>,
  ): Promise<(Value<Types, K, T> | null)[]>;
  getMany<T = unknown, K extends Key<Types> = Key<Types>>(
    keys: Iterable<K>,
    options?: ReadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): Promise<(Value<Types, K, T> | undefined)[]>;
  hasMany(keys: Iterable<Key<Types>>, options?: ReadOptions): Promise<boolean[]>;
  /** Takes `[key, value, options?]` pairs, a Map or an object. If any is invalid, none is stored. */
  setMany(pairs: Pairs<Types>, options?: WriteOptions): Promise<void>;
  addMany(pairs: Pairs<Types>, options?: WriteOptions): Promise<boolean[]>;
  deleteMany(keys: Iterable<Key<Types>>): Promise<boolean[]>;
  /**
   * Collects writes, which take effect on `commit`.
   *
   * @example
   * await cache.batch().set('a', 1).delete('b').commit();
   */
  batch(): Batch<Types>;

  /** A part of the cache with keys of its own, which can be cleared alone. Namespaces nest. */
  namespace<Inner = Untyped>(name: string): Cache<Inner>;
  /** The same entries, with other defaults. */
  with(options: LoadOptions & Partial<WithFallback<unknown>>): Cache<Types>;
  /**
   * A handle on one key.
   *
   * @example
   * const settings = cache.entry<Settings>('settings', { pinned: true });
   */
  entry<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: LoadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): EntryHandle<Value<Types, K, T>>;
  entry<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options: LoadOptions<T> & WithFallback<Value<Types, K, T> | null>,
  ): EntryHandle<Value<Types, K, T> | null>;
  entry<T = unknown, K extends Key<Types> = Key<Types>>(
    key: K,
    options?: LoadOptions<T> & Partial<WithFallback<Value<Types, K, T>>>,
  ): EntryHandle<Value<Types, K, T>>;

  /**
   * Listens to one type of event, or with `'*'` to all, in this namespace and those inside it. Gives a function that
   * stops listening.
   *
   * @example
   * cache.on('error', ({ error }) => report(error));
   */
  on<Type extends keyof CacheEvents>(type: Type, listener: (event: CacheEvents[Type]) => void): () => void;
  /** Listens to whatever may change the matching keys, in any tab. Gives a function that stops listening. */
  watch(keyOrGlob: string, listener: (event: ChangeEvent) => void): () => void;
  /** Puts an event of the app's own on the stream. Its type has a colon, as in `'app:login'`. */
  emit(type: AppEventType, detail?: unknown): void;
  stats(): CacheStats;

  /** The time by the cache's clock, in milliseconds. */
  now(): number;
  /** The kernel's XXH3-64 of the data, as 16 hex digits. It finds changes, and is no defence against forgery. */
  hash(data: string | Uint8Array): string;
  /** Keeps the runtime alive for `work`, as the cache does for its own refreshes. */
  waitUntil(work: Promise<unknown>): void;

  /** What this namespace and those inside it take in the store, expired entries included. */
  usage(): Promise<Usage>;
  /** While `false`, reads miss and nothing is stored. Removals still apply, and a write removes what it would replace. */
  enabled: boolean;
  /** Waits for the writes already asked for, then lets go of the store. Later calls on any view reject with `CLOSED`. */
  close(): Promise<void>;
}

export interface Batch<Types = Untyped> {
  /** Captures the value now. Its lifetime starts on `commit`. */
  set<K extends Key<Types>>(key: K, value: Types[K], options?: WriteOptions): this;
  delete(key: Key<Types>): this;
  /** Applies the writes in order, and leaves the batch empty. They share store calls but are not one transaction. */
  commit(): Promise<void>;
}

/** A cache's methods, with the key and options filled in. */
export interface EntryHandle<T = unknown> {
  readonly key: string;
  get(options?: ReadOptions<T> & Partial<WithFallback<T>>): Promise<T | undefined>;
  get(options: ReadOptions<T> & WithFallback<T | null>): Promise<T | null>;
  get(options?: ReadOptions<T> & Partial<WithFallback<T>>): Promise<T | undefined>;
  has(options?: ReadOptions): Promise<boolean>;
  getEntry(options?: ReadOptions<T>): Promise<CacheEntry<T> | undefined>;
  peek(options?: ReadOptions<T>): T | undefined;
  set(value: T, options?: WriteOptions): Promise<void>;
  add(value: T, options?: AtomicOptions): Promise<boolean>;
  update(change: Updater<T>, options?: AtomicOptions & Pick<ReadOptions, 'maxStale'>): Promise<T | undefined>;
  increment(by?: number, options?: AtomicOptions): Promise<number>;
  decrement(by?: number, options?: AtomicOptions): Promise<number>;
  append(item: T extends readonly (infer Item)[] ? Item : T, options?: AtomicOptions): Promise<T>;
  touch(ttl: Duration | Date): Promise<boolean>;
  addTags(tags: Tags): Promise<boolean>;
  getOrSet(loader: Loader<T, T>, options?: LoadOptions<T> & Partial<WithFallback<T>>): Promise<T>;
  getOrSet(loader: Loader<T, T>, options: LoadOptions<T> & WithFallback<T | null>): Promise<T | null>;
  getOrSet(loader: Loader<T, T>, options?: LoadOptions<T> & Partial<WithFallback<T>>): Promise<T>;
  delete(): Promise<boolean>;
  take(options?: ReadOptions<T>): Promise<T | undefined>;
  expire(): Promise<boolean>;
  watch(listener: (event: ChangeEvent) => void): () => void;
}
