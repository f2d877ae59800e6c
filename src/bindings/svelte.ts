// Svelte's contract for stores is only a `subscribe` method, so this needs no import and suits Svelte 4 and 5.

import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../cache/api/type-map.js';
import type { Loader } from '../cache/api/types.js';
import { checkCache } from '../cache/layers/interface.js';
import { hasMethods, refuse } from '../options/parse.js';
import type { AnyOutbox } from '../outbox/link.js';
import { type Follow, followKey, followPages } from './hooks/following.js';
import type { CachedPages, PageLoader, UsePagesOptions } from './hooks/pages.js';
import type { Cached, HookOptions, Observer, UseCachedOptions, WithOutbox } from './hooks/snapshot.js';
import { type OutboxState, observeWrites, type WriteOf } from './hooks/writes.js';

export type { Cached, CachedPages, OutboxState };

export interface ReadableStore<T> {
  subscribe(run: (value: T) => void): () => void;
}

export interface CachedStore<T> extends ReadableStore<Cached<T>>, Pick<Cached<T>, 'refresh'> {}

export interface CachedPagesStore<Page>
  extends ReadableStore<CachedPages<Page>>,
    Pick<CachedPages<Page>, 'refresh' | 'loadMore'> {}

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

/** `methods` makes the functions that the store and each of its values have, from the observer of the current key. */
function observerStore<Own extends Observer<object>, Methods, Value>(
  key: MaybeKey | ReadableStore<MaybeKey>,
  observerOf: Follow<Own>,
  methodsOf: (current: () => Own) => Methods,
): ReadableStore<Value> & Methods {
  const keys = storeOf(key);
  const runs = new Set<(value: Value) => void>();
  let observer = observerOf(null, () => false, undefined);
  let followed: MaybeKey;
  let shown: object | undefined;
  let value: Value;
  let stopObserver = ignore;
  let stopKeys = ignore;
  const methods = methodsOf(() => observer);

  function publish(snapshot: object): void {
    if (snapshot === shown) return;
    shown = snapshot;
    value = { ...snapshot, ...methods } as never;
    for (const run of [...runs]) if (runs.has(run)) run(value);
  }

  /** Gives whether the new observer is still the current one. */
  function switchTo(name: string | null): () => boolean {
    const last = observer;
    const isCurrent = (): boolean => observer === own;
    const own = observerOf(name, isCurrent, last);
    observer = own;
    stopObserver();
    stopObserver = ignore;
    last.abandon();
    return isCurrent;
  }

  function follow(name: MaybeKey): void {
    if (shown && name === followed) return;
    followed = name;
    const isCurrent = switchTo(name ?? null);
    const own = observer;
    const update = (): void => publish(own.snapshot());
    // A server's render unsubscribes before this runs, and so does `get()`.
    Promise.resolve().then(() => {
      if (!isCurrent()) return;
      stopObserver = own.subscribe(update);
      update();
    });
    publish('document' in globalThis ? own.snapshot() : own.serverSnapshot());
  }

  return {
    ...methods,
    subscribe(run) {
      const own = (current: Value): void => run(current);
      if (!runs.size) stopKeys = keys.subscribe(follow);
      runs.add(own);
      own(value);
      return () => {
        if (!runs.delete(own) || runs.size) return;
        stopKeys();
        switchTo(null);
        shown = undefined;
      };
    },
  };
}

/**
 * A readable store of a key's value, loaded as by `getOrSet`, which follows changes and invalidations from any tab. The
 * key may be a store too, and while it is `null` nothing is loaded. A server loads nothing: it has `initialData`, or is loading.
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
  options: HookOptions = {},
): CachedStore<T> {
  return observerStore(key, followKey(checkCache(given, 'useCached'), loader, options), (current) => ({
    refresh: () => current().refresh(),
  }));
}

/** A readable store of a list that comes in pages. Each is stored under the key, a colon and its cursor. */
export function useCachedPages<Page, Cursor, Types = AnyTypes>(
  given: Cache<Types>,
  key: MaybeKey | ReadableStore<MaybeKey>,
  loadPage: PageLoader<Page, Cursor>,
  options: UsePagesOptions<Page, Cursor>,
): CachedPagesStore<Page> {
  return observerStore(key, followPages(checkCache(given, 'useCachedPages'), loadPage, options), (current) => ({
    refresh: () => current().refresh(),
    loadMore: () => current().loadMore(),
  }));
}

/** A readable store of an outbox's writes that are not done, and how many wait and have failed. A server's render has none. */
export function useOutbox<Outbox extends AnyOutbox>(outbox: Outbox): ReadableStore<OutboxState<WriteOf<Outbox>>> {
  const { subscribe, snapshot } = observeWrites(outbox);
  return {
    subscribe(run) {
      let shown = snapshot();
      run(shown as never);
      return subscribe(() => {
        if (shown === snapshot()) return;
        shown = snapshot();
        run(shown as never);
      });
    },
  };
}
