import { computed, type MaybeRefOrGetter, type Ref, shallowRef } from 'vue';
import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../cache/api/type-map.js';
import type { Loader } from '../cache/api/types.js';
import { checkCache } from '../cache/layers/interface.js';
import type { AnyOutbox } from '../outbox/link.js';
import { followKey, followPages } from './hooks/following.js';
import type { PageLoader, UsePagesOptions } from './hooks/pages.js';
import type { HookOptions, Snapshot, UseCachedOptions, WithOutbox } from './hooks/snapshot.js';
import { NO_WRITES, type OutboxState, observeWrites, type WriteOf } from './hooks/writes.js';
import { useLifecycle, useObserver } from './vue-observer.js';

export interface CachedRefs<T> {
  data: Readonly<Ref<T | undefined>>;
  /** Why the last load failed, until one succeeds. */
  error: Readonly<Ref<unknown>>;
  /** Whether it waits for a value, with none to show or after `refresh`. */
  loading: Readonly<Ref<boolean>>;
  /** Whether `data` had expired when it was read. */
  stale: Readonly<Ref<boolean>>;
  /** With `keepPrevious`: whether `data` is still that of the last key. */
  isPrevious?: Readonly<Ref<boolean>>;
  /** Loads again, and keeps `data` meanwhile. It never rejects: a failure shows in `error`. */
  refresh(): Promise<void>;
}

export interface CachedPagesRefs<Page> extends Required<CachedRefs<readonly Page[]>> {
  /** As `data`, but empty until the first has come. */
  pages: Readonly<Ref<readonly Page[]>>;
  hasMore: Readonly<Ref<boolean>>;
  /** Adds the next page, or tries it again if it has failed. It never rejects: a failure shows in `error`. */
  loadMore(): Promise<void>;
}

export type OutboxRefs<Write> = { [Name in keyof OutboxState]: Readonly<Ref<OutboxState<Write>[Name]>> };

const refsOf = <T>(state: Ref<Snapshot<unknown>>, refresh: () => Promise<void>): Required<CachedRefs<T>> => ({
  data: computed(() => state.value.data as T | undefined),
  error: computed(() => state.value.error),
  loading: computed(() => state.value.loading),
  stale: computed(() => state.value.stale),
  isPrevious: computed(() => !!state.value.isPrevious),
  refresh,
});

/**
 * The value of a key, loaded as by `getOrSet`, which follows changes and invalidations from any tab. The key may be a
 * ref or a getter, and while it is `null` nothing is loaded. A server loads nothing: it has `initialData`, or is loading.
 *
 * @example
 * const { data, error, loading } = useCached(cache, () => `user:${props.id}`, () => api.user(props.id), { ttl: '5m' });
 */
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: MaybeRefOrGetter<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): Required<CachedRefs<NamedValue<Types, K, T>>>;
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: MaybeRefOrGetter<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options: UseCachedOptions<T | null> & WithOutbox,
): Required<CachedRefs<NamedValue<Types, K, T> | null>>;
// The first again, for `Parameters` and `ReturnType`, which read the last.
export function useCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: MaybeRefOrGetter<K | null | undefined>,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: UseCachedOptions<T> & WithOutbox,
): Required<CachedRefs<NamedValue<Types, K, T>>>;
export function useCached<T>(
  given: unknown,
  key: MaybeRefOrGetter<string | null | undefined>,
  loader: Loader<T>,
  options: HookOptions = {},
): CachedRefs<T> {
  const [state, current] = useObserver(key, followKey(checkCache(given, 'useCached'), loader, options));
  return refsOf(state, () => current().refresh());
}

/** A list that comes in pages. Each is stored under the key, a colon and its cursor. */
export function useCachedPages<Page, Cursor, Types = AnyTypes>(
  given: Cache<Types>,
  key: MaybeRefOrGetter<string | null | undefined>,
  loadPage: PageLoader<Page, Cursor>,
  options: UsePagesOptions<Page, Cursor>,
): CachedPagesRefs<Page> {
  const [state, current] = useObserver(key, followPages(checkCache(given, 'useCachedPages'), loadPage, options));
  return {
    ...refsOf(state, () => current().refresh()),
    pages: computed(() => state.value.pages as readonly Page[]),
    hasMore: computed(() => state.value.hasMore),
    loadMore: () => current().loadMore(),
  };
}

/** The writes of an outbox that are not done, and how many wait and have failed. A server's render has none. */
export function useOutbox<Outbox extends AnyOutbox>(outbox: Outbox): OutboxRefs<WriteOf<Outbox>> {
  const { subscribe, snapshot } = observeWrites(outbox);
  const state = shallowRef<OutboxState>(NO_WRITES);
  let stop = ignore;
  useLifecycle((mode) => {
    stop();
    stop = mode === 'subscribe' ? subscribe(() => (state.value = snapshot())) : ignore;
  });
  return {
    writes: computed(() => state.value.writes as readonly WriteOf<Outbox>[]),
    waiting: computed(() => state.value.waiting),
    failed: computed(() => state.value.failed),
  };
}
