'use client';
import { useInsertionEffect, useMemo, useReducer, useSyncExternalStore } from 'react';
import type { Cache } from '../../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../../cache/api/type-map.js';
import type { Loader, LoadOptions } from '../../cache/api/types.js';
import { checkCache, layerApiOf } from '../../cache/layers/interface.js';
import { observe } from '../observer.js';
import { type Cached, IDLE, NO_KEY, type UseCachedOptions, WAITING, type WithOutbox } from '../snapshot.js';

export type { Cached };

/**
 * The value of a key, loaded as by `getOrSet`, which follows changes and invalidations from any tab. With a key of
 * `null` it waits. `data` is frozen unless `options` say otherwise. On a server it is loading, and loads nothing.
 *
 * @example
 * const { data, error, loading } = useCached(cache, `user:${id}`, ({ signal }) => api.user(id, signal), { ttl: '5m' });
 */
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): Cached<NamedValue<Types, K, T>>;
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options: UseCachedOptions<T | null> & WithOutbox,
): Cached<NamedValue<Types, K, T> | null>;
// The first again, for `Parameters` and `ReturnType`, which read the last.
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K | null | undefined,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): Cached<NamedValue<Types, K, T>>;
export function useCached<T>(
  given: unknown,
  key: string | null | undefined,
  loader: Loader<T>,
  options: UseCachedOptions<unknown> & WithOutbox = {},
): Cached<T> {
  const cache = checkCache(given, 'useCached');
  // A view made during the render is a new object each time. Its identity is that of its cache.
  const [owner, { namespace }, { version, outbox }] = [layerApiOf(cache).identity, cache.stats(), options];
  // biome-ignore lint/correctness/useExhaustiveDependencies: these name the entry, and the rest is read when needed.
  const { inputs, observer } = useMemo(() => {
    const inputs: { current: [Loader<unknown>, LoadOptions] } = { current: [loader, options] };
    return { inputs, observer: key === null || key === undefined ? NO_KEY : observe(cache, key, () => inputs.current) };
  }, [owner, namespace, key, version, outbox]);
  // Each key keeps the loader of its own last render, so a late load cannot store another key's value.
  useInsertionEffect(() => {
    inputs.current = [loader, options];
  });
  // Unlike a subscription, this effect lasts while <Activity> hides the component, which so loses invalidated data
  // before it is shown again. React allows no update from within the effect itself.
  const [, render] = useReducer((count: number) => count + 1, 0);
  useInsertionEffect(() => {
    let hasBegun = false;
    const stop = observer.listen(() => hasBegun && render());
    hasBegun = true;
    return stop;
  }, [observer]);
  const { subscribe, snapshot, refresh } = observer;
  const state = useSyncExternalStore(subscribe, snapshot, () => (observer === NO_KEY ? IDLE : WAITING));
  return useMemo(() => ({ ...state, refresh }) as Cached<T>, [state, refresh]);
}
