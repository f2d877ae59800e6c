// All that a layer may use of a cache beyond its public methods.
//
// An app can hold two copies of the package, so the layer and the cache may come from different builds. Whatever is
// released here must therefore keep its name and its meaning. Any other change needs a new version in the symbol.

import { ignore } from '../../async/promises.js';
import { type CacheError, fail, storeError } from '../../errors/cache-error.js';
import { hasMethods, refuse } from '../../options/parse.js';
import type { Connection, ItemInfo } from '../../store/contract.js';
import type { CustomType } from '../../value/types.js';
import type { Cache } from '../api/cache.js';

export const LAYER_API: unique symbol = Symbol.for('stashline.layers.v1');

/** Each view of a cache has one, which acts in that view's namespace. */
export interface LayerApi {
  /** The same object for a cache and all its views. */
  readonly identity: object;
  /** The store knows an entry of this view by this, a colon and its key. */
  readonly prefix: string;
  /**
   * What `make` gave the first time that any view was asked for this name. Every copy of the package gets the same
   * object, so state of a new shape needs a new name.
   */
  state<T>(name: string, make: () => T): T;
  readonly records: DurableRecords;
  /** What the store holds for this view and the namespaces inside it, or for the whole cache. It lists every entry. */
  items(wholeCache?: boolean): AsyncIterable<ItemInfo>;
  /** What the store can do. It is known once the store is open, as it is in the work of `records.inTurn`. */
  store(): StoreTraits | undefined;
  /**
   * Says that the keys with this prefix are of use only together, and that `bytes` of them are yet to be written, or with
   * 0, that they are done. Until then a full device evicts none of them, and nothing for them unless that lets all fit.
   */
  expectBytes(keyPrefix: string, bytes: number): void;
  /** Starts to note what is invalidated from now on. */
  ticket(): LayerTicket;
  /** Hears of each call on any view that rejects, before its caller does. Gives a function that stops listening. */
  onRejection(listener: RejectionListener): () => void;
  /**
   * Tells the app of a fault that no call rejects with: by the `error` event, or by a warning if nobody listens.
   * `source` is the event of its own that the layer has just sent for it.
   */
  report(error: CacheError, source?: `${string}:error`): void;
}

export interface StoreTraits extends Pick<Connection, 'atomic' | 'transactions' | 'coherence' | 'budget' | 'used'> {
  /** Present if the store can list. */
  readonly list?: unknown;
}

export type RejectionListener = (error: unknown, view: Cache) => void;

/** An invalidation counts from the moment that it is called here, or is signalled from elsewhere. */
export interface LayerTicket {
  /** Whether a `clear()` has covered this view. */
  isCleared(): boolean;
  /**
   * Whether an entry of this view may have been deleted, expired or cleared. It has the view's own tags as well as those
   * given, and `'any'` is for an entry whose tags are not known. With no `key`, invalidations by key do not count.
   */
  isInvalidated(entry?: { key?: string; tags?: readonly string[] | 'any' | undefined }): boolean;
  /** Frees what it has noted, for a ticket that may stay reachable. From then on it answers `true`. */
  close(): void;
}

/** A record that is damaged has `bytes` and no `value`. */
export interface StoredRecord<T> {
  value?: T | undefined;
  bytes?: Uint8Array | undefined;
}

export interface RecordChange {
  readonly key: string;
  /** Absent for a removal. */
  readonly value?: unknown;
  /** Compare-and-set: the record's `bytes`, or `null` if there must be none. */
  readonly expect?: Uint8Array | null | undefined;
  /** Hears the `bytes` that the record has if the commit is made, which saves a read before the next. */
  readonly onSealed?: ((bytes: Uint8Array) => void) | undefined;
}

/**
 * Records that are the only copy of their data. They are sealed as entries are, and `clear()` removes them. The cache's
 * defaults, `enabled` and budgets do not touch them, and a commit waits for the disk.
 */
export interface DurableRecords {
  /** The classes that the cache can store. */
  readonly types: readonly CustomType[];
  /**
   * Gives a function that runs `work` after the earlier work on these records, and in its place among the calls of
   * `clear()` and `close()`. Calls that wait next to each other share one run, unless `mayJoin` says no. `work` gives a
   * result for each.
   */
  inTurn<Item, Result>(
    work: (items: Item[]) => Promise<Result[]>,
    mayJoin?: (item: Item, waiting: readonly Item[]) => boolean,
  ): (item: Item) => Promise<Result>;
  get<T>(key: string): Promise<StoredRecord<T>>;
  items(): AsyncIterable<ItemInfo>;
  /**
   * Says whether every change was made. On IndexedDB, OPFS and memory they are one commit, so nobody sees a part, and if
   * one is refused none is made. Only a tab that is killed within OPFS's write can leave the first few. On other stores
   * they share one call, in which each is made or refused by itself.
   */
  commit(changes: readonly RecordChange[]): Promise<boolean>;
  /** Hears that another cache on the store has written a record. Gives a function that stops listening. */
  watch(listener: (written: { key: string }) => void): () => void;
  /** Leaves the note that keeps `clearEvery` from the cache's records. */
  protect(): Promise<unknown>;
  isClosed(): boolean;
}

/** For a layer's first argument, which is a cache of any type map. */
export const checkCache = (input: unknown, caller: string): Cache =>
  hasMethods(input, 'getOrSet')
    ? (input as Cache)
    : refuse(`The first argument of ${caller}()`, 'what createCache() returns', input);

/** `undefined` for the cache of a release with another interface. */
export function findLayerApi(cache: Cache): LayerApi | undefined {
  // An app's wrapper around a cache may pass on only the methods with names, so what `stats()` gives has it too.
  return Object(LAYER_API in cache ? cache : cache.stats?.())[LAYER_API]?.();
}

export const otherRelease = (): never =>
  fail('UNSUPPORTED', 'Stashline is here in two different releases: install only one.');

export const layerApiOf = (cache: Cache): LayerApi => findLayerApi(cache) ?? otherRelease();

/** A view for values of a layer's own making, which the app's `migrate` would not understand. */
export const withoutMigration = (cache: Cache): Cache =>
  findLayerApi(cache) ? cache.with({ migrate: ignore }) : cache;

/** A layer's way to report a fault. One that is no `CacheError` counts as the store's, unless `error` says otherwise. */
export type Report = (cause: unknown, error?: CacheError) => undefined;

export function reporterFor(cache: Cache, type: `${string}:error`): Report {
  const { report } = layerApiOf(cache);
  return (detail, error = storeError(detail)) => {
    cache.emit(type, detail);
    report(error, type);
  };
}

/** Whether others' changes are signalled, so that nothing need be polled. */
export const isSignalled = (api: LayerApi): boolean => api.store()?.coherence === 'signalled';

/** Hears once a `clear()` in any tab has emptied this view. Gives a function that stops listening. */
export function onClear(cache: Cache, listener: () => void): () => void {
  // The others that a view hears of are inside it, and so have longer names.
  return cache.on('invalidate', ({ tags, uncertain, namespace }) => {
    if (!tags && !uncertain && namespace.length <= cache.stats().namespace.length) listener();
  });
}

/**
 * Lets `monitorAll` reach every cache, including those made before it was called and those of another copy of the
 * package. Each cache looks here when it is called.
 */
export interface MonitorHook {
  /** Given a view of the whole of each cache, and an object that stands for that cache, whenever this is replaced. */
  attach?: ((cache: Cache, identity: object) => void) | undefined;
}

const MONITOR_HOOK = Symbol.for('stashline.observers');

export function monitorHook(): MonitorHook {
  const holder = globalThis as { [MONITOR_HOOK]?: MonitorHook };
  return holder[MONITOR_HOOK] ?? (Reflect.defineProperty(holder, MONITOR_HOOK, { value: {} }) ? monitorHook() : {});
}
