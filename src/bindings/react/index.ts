'use client';
import { useInsertionEffect, useMemo, useSyncExternalStore } from 'react';
import type { Cache } from '../../cache/api/cache.js';
import { checkCache } from '../../cache/api/check-cache.js';
import type { Loader, LoadOptions, WithFallback } from '../../cache/api/types.js';
import { ignore } from '../../runtime.js';
import { IDLE, type Observer, observe, type Snapshot, WAITING } from './observer.js';

export interface Cached<T> extends Snapshot<T> {
  /** Loads again, and keeps `data` meanwhile. It never rejects: a failure shows in `error`. */
  refresh(): Promise<void>;
}

const NOTHING: Observer = { snapshot: () => IDLE, subscribe: () => ignore, refresh: async () => {} };

/**
 * The value of a key, loaded as by `getOrSet`, which follows changes and invalidations from any tab. With a key of
 * `null` it waits. `data` is frozen unless `options` say otherwise. On a server it is loading, and loads nothing.
 *
 * @example
 * const { data, error, loading } = useCached(cache, `user:${id}`, ({ signal }) => api.user(id, signal), { ttl: '5m' });
 */
export function useCached<T, Types = unknown>(
  given: Cache<Types>,
  key: string | null | undefined,
  loader: Loader<T>,
  options: Omit<LoadOptions, 'signal' | 'force'> & Partial<WithFallback<T>> = {},
): Cached<T> {
  const cache = checkCache(given, 'useCached');
  // A view made during the render is a new object each time. This method is the same for all views of one cache.
  const [owner, { namespace }, { version }] = [cache.waitUntil, cache.stats(), options];
  // biome-ignore lint/correctness/useExhaustiveDependencies: these name the entry, and the rest is read when needed.
  const observed = useMemo(() => {
    const inputs: { current: [Loader<unknown>, LoadOptions] } = { current: [loader, options] };
    return {
      inputs,
      observer: key === null || key === undefined ? NOTHING : observe(cache, key, () => inputs.current),
    };
  }, [owner, namespace, key, version]);
  // Each key keeps the loader of its own last render, so a late load cannot store another key's value.
  useInsertionEffect(() => {
    observed.inputs.current = [loader, options];
  });
  const { subscribe, snapshot, refresh } = observed.observer;
  const state = useSyncExternalStore(subscribe, snapshot, () => (observed.observer === NOTHING ? IDLE : WAITING));
  return useMemo(() => ({ ...state, refresh }) as Cached<T>, [state, refresh]);
}
