// Svelte's contract for stores is only a `subscribe` method, so this needs no import and suits Svelte 4 and 5.

import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../cache/api/type-map.js';
import type { Loader } from '../cache/api/types.js';
import { checkCache } from '../cache/layers/interface.js';
import { hasMethods, refuse } from '../options/parse.js';
import { observeWhile } from './observer.js';
import {
  type Cached,
  IDLE,
  NO_KEY,
  type Snapshot,
  type UseCachedOptions,
  WAITING,
  type WithOutbox,
} from './snapshot.js';

export type { Cached };

export interface ReadableStore<T> {
  subscribe(run: (value: T) => void): () => void;
}

export interface CachedStore<T> extends ReadableStore<Cached<T>>, Pick<Cached<T>, 'refresh'> {}

type MaybeKey = string | null | undefined;

function storeOf(key: MaybeKey | ReadableStore<MaybeKey>): ReadableStore<MaybeKey> {
  if (hasMethods(key, 'subscribe')) return key as ReadableStore<MaybeKey>;
  if (key && typeof key !== 'string')
    refuse('The key', 'text or a store. For a getter, use toStore() or $derived()', key);
  return {
    subscribe(run) {
      run(key as MaybeKey);
      return ignore;
    },
  };
}

/**
 * A readable store of a key's value, loaded as by `getOrSet`, which follows changes and invalidations from any tab. The
 * key may be a store too, and while it is `null` nothing is loaded. On a server it is loading, and loads nothing.
 *
 * @example
 * const user = $derived(useCached(cache, `user:${id}`, ({ signal }) => api.user(id, signal), { ttl: '5m' }));
 */
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined | ReadableStore<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): CachedStore<NamedValue<Types, K, T>>;
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined | ReadableStore<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options: UseCachedOptions<T | null> & WithOutbox,
): CachedStore<NamedValue<Types, K, T> | null>;
// The first again, for `Parameters` and `ReturnType`, which read the last.
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined | ReadableStore<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): CachedStore<NamedValue<Types, K, T>>;
export function useCached<T>(
  given: unknown,
  key: MaybeKey | ReadableStore<MaybeKey>,
  loader: Loader<T>,
  options: UseCachedOptions<unknown> & WithOutbox = {},
): CachedStore<T> {
  const cache = checkCache(given, 'useCached');
  const keys = storeOf(key);
  const runs = new Set<(value: Cached<T>) => void>();
  let observer = NO_KEY;
  let followed: MaybeKey;
  let shown: Snapshot<unknown> | undefined;
  let value: Cached<T>;
  let stopObserver = ignore;
  let stopKeys = ignore;
  const refresh = (): Promise<void> => observer.refresh();

  function publish(snapshot: Snapshot<unknown>): void {
    if (snapshot === shown) return;
    shown = snapshot;
    value = { ...snapshot, refresh } as Cached<T>;
    for (const run of [...runs]) if (runs.has(run)) run(value);
  }

  function follow(name: MaybeKey): void {
    if (shown && name === followed) return;
    followed = name;
    leave();
    const isCurrent = (): boolean => observer === own;
    const own = name === null || name === undefined ? NO_KEY : observeWhile(isCurrent, cache, name, loader, options);
    const update = (): void => publish(own.snapshot());
    observer = own;
    // A server's render unsubscribes before this runs, and so does `get()`.
    Promise.resolve().then(() => {
      if (!isCurrent()) return;
      stopObserver = own.subscribe(update);
      update();
    });
    if ('document' in globalThis) update();
    else publish(own === NO_KEY ? IDLE : WAITING);
  }

  function leave(): void {
    stopObserver();
    observer.abandon();
    stopObserver = ignore;
    observer = NO_KEY;
  }

  return {
    refresh,
    subscribe(run) {
      const own = (current: Cached<T>): void => run(current);
      if (!runs.size) stopKeys = keys.subscribe(follow);
      runs.add(own);
      own(value);
      return () => {
        if (!runs.delete(own) || runs.size) return;
        stopKeys();
        leave();
        shown = undefined;
      };
    },
  };
}
