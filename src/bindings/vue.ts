import {
  computed,
  getCurrentInstance,
  getCurrentScope,
  hasInjectionContext,
  type MaybeRefOrGetter,
  onActivated,
  onDeactivated,
  onMounted,
  onScopeDispose,
  type Ref,
  shallowRef,
  toValue,
  watch,
} from 'vue';
import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../cache/api/type-map.js';
import type { Loader } from '../cache/api/types.js';
import { checkCache } from '../cache/layers/interface.js';
import { observeWhile } from './observer.js';
import { IDLE, NO_KEY, type Snapshot, type UseCachedOptions, WAITING, type WithOutbox } from './snapshot.js';

export interface CachedRefs<T> {
  data: Readonly<Ref<T | undefined>>;
  /** Why the last load failed, until one succeeds. */
  error: Readonly<Ref<unknown>>;
  /** Whether it waits for a value, with none to show or after `refresh`. */
  loading: Readonly<Ref<boolean>>;
  /** Whether `data` had expired when it was read. */
  stale: Readonly<Ref<boolean>>;
  /** Loads again, and keeps `data` meanwhile. It never rejects: a failure shows in `error`. */
  refresh(): Promise<void>;
}

/**
 * The value of a key, loaded as by `getOrSet`, which follows changes and invalidations from any tab. The key may be a
 * ref or a getter, and while it is `null` nothing is loaded. On a server it is loading, and loads nothing.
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
): CachedRefs<NamedValue<Types, K, T>>;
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
): CachedRefs<NamedValue<Types, K, T> | null>;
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
): CachedRefs<NamedValue<Types, K, T>>;
export function useCached<T>(
  given: unknown,
  key: MaybeRefOrGetter<string | null | undefined>,
  loader: Loader<T>,
  options: UseCachedOptions<unknown> & WithOutbox = {},
): CachedRefs<T> {
  const cache = checkCache(given, 'useCached');
  const currentKey = (): string | null => toValue(key) ?? null;
  const state = shallowRef<Snapshot<unknown>>(currentKey() === null ? IDLE : WAITING);
  let observer = NO_KEY;
  let mode: 'unstarted' | 'listen' | 'subscribe' | 'ended' = 'unstarted';
  let stop = ignore;

  function attach(): void {
    if (mode === 'unstarted' || mode === 'ended') return;
    const update = (): void => {
      state.value = observer.snapshot();
    };
    const stopLast = stop;
    stop = observer[mode](update);
    stopLast();
    update();
  }

  function follow(name: string | null): void {
    const last = observer;
    const isCurrent = (): boolean => observer === own && currentKey() === name;
    const own = name === null ? NO_KEY : observeWhile(isCurrent, cache, name, loader, options);
    observer = own;
    attach();
    last.abandon();
  }

  function enter(next: typeof mode): void {
    if (mode === 'ended' || mode === next) return;
    const isFirst = mode === 'unstarted';
    mode = next;
    if (isFirst) follow(currentKey());
    else attach();
  }

  watch(currentKey, (name) => mode === 'unstarted' || follow(name), { flush: 'sync' });
  if (getCurrentScope()) {
    onScopeDispose(() => {
      mode = 'ended';
      stop();
    });
  }

  const instance = getCurrentInstance();
  // A store, such as Pinia's, has a scope of its own, which outlasts the component that first used it.
  const isComponents = !!instance && getCurrentScope() === Object(instance).scope;
  const isRendering = !!instance && !instance.isMounted;
  if (isComponents) {
    onActivated(() => enter('subscribe'));
    onDeactivated(() => enter('listen'));
  }
  const isOnServer = !('document' in globalThis) && hasInjectionContext();
  // A server mounts nothing. A component that has an element already is hydrating, and must first render as it did.
  if (isRendering && (isOnServer || instance.vnode.el)) onMounted(() => mode === 'unstarted' && enter('subscribe'));
  else if (!isOnServer) enter('subscribe');

  return {
    data: computed(() => state.value.data as T | undefined),
    error: computed(() => state.value.error),
    loading: computed(() => state.value.loading),
    stale: computed(() => state.value.stale),
    refresh: () => observer.refresh(),
  };
}
