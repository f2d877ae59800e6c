'use client';
import { useMemo, useSyncExternalStore } from 'react';
import type { Cache } from '../../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../../cache/api/type-map.js';
import type { Loader } from '../../cache/api/types.js';
import { checkCache } from '../../cache/layers/interface.js';
import type { AnyOutbox } from '../../outbox/link.js';
import { observe, observeNothing } from '../hooks/observer.js';
import {
  type CachedPages,
  type LatestPages,
  observeNoPages,
  observePages,
  type PageLoader,
  type PagesObserver,
  type UsePagesOptions,
} from '../hooks/pages.js';
import type { Cached, HookOptions, Latest, Observer, UseCachedOptions, WithOutbox } from '../hooks/snapshot.js';
import { NO_WRITES, type OutboxState, observeWrites, type WriteOf } from '../hooks/writes.js';
import { useObserver } from './use-observer.js';

export { useSuspenseCached } from './suspense.js';
export type { Cached, CachedPages, OutboxState };

/**
 * The value of a key, loaded as by `getOrSet`, which follows changes and invalidations from any tab. With a key of
 * `null` it waits. `data` is frozen unless `options` say otherwise. A server loads nothing: it has `initialData`, or is loading.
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
  options: HookOptions = {},
): Cached<T> {
  const cache = checkCache(given, 'useCached');
  const [state, { refresh }] = useObserver(cache, key, [loader, options], (latest: Latest, last?: Observer) =>
    key === null || key === undefined ? observeNothing(last) : observe(cache, key, latest, { last }),
  );
  return useMemo(() => ({ ...state, refresh }) as Cached<T>, [state, refresh]);
}

/**
 * A list that comes in pages. Each is stored under the key, a colon and its cursor.
 *
 * @example
 * const { pages, hasMore, loadMore } = useCachedPages(cache, 'jobs', (cursor?: string) => api.jobs(cursor), { next: (page) => page.next });
 */
export function useCachedPages<Page, Cursor, Types = AnyTypes>(
  given: Cache<Types>,
  key: string | null | undefined,
  loadPage: PageLoader<Page, Cursor>,
  options: UsePagesOptions<Page, Cursor>,
): CachedPages<Page> {
  const cache = checkCache(given, 'useCachedPages');
  const inputs = [loadPage, options] as ReturnType<LatestPages>;
  const [state, { refresh, loadMore }] = useObserver(cache, key, inputs, (latest: LatestPages, last?: PagesObserver) =>
    key === null || key === undefined ? observeNoPages(last) : observePages(cache, key, latest, last),
  );
  return useMemo(() => ({ ...state, refresh, loadMore }) as CachedPages<Page>, [state, refresh, loadMore]);
}

/** The writes of an outbox that are not done, and how many wait and have failed. A server's render has none. */
export function useOutbox<Outbox extends AnyOutbox>(outbox: Outbox): OutboxState<WriteOf<Outbox>> {
  const { subscribe, snapshot } = useMemo(() => observeWrites(outbox), [outbox]);
  return useSyncExternalStore(subscribe, snapshot, () => NO_WRITES) as OutboxState<WriteOf<Outbox>>;
}
