// React keeps nothing of a render that suspends. So the load is kept here, until the render that follows takes it.

import { useMemo } from 'react';
import { ignore } from '../../async/promises.js';
import type { Cache } from '../../cache/api/cache.js';
import type { AnyTypes, Key, NamedValue } from '../../cache/api/type-map.js';
import type { Loader } from '../../cache/api/types.js';
import { checkCache, layerApiOf } from '../../cache/layers/interface.js';
import { fail } from '../../errors/cache-error.js';
import { observe } from '../hooks/observer.js';
import type {
  Cached,
  HookOptions,
  Latest,
  Observer,
  Snapshot,
  UseCachedOptions,
  WithOutbox,
} from '../hooks/snapshot.js';
import { useObserver } from './use-observer.js';

interface Held {
  readonly observer: Observer;
  /** Resolves once it has data or an error. */
  ready?: Promise<void> | undefined;
  release(): void;
  timer?: ReturnType<typeof setTimeout>;
}

/** React may wait this long with a render whose data has come, as for a sibling. After that it is loaded again. */
const HELD_FOR = 10_000;
/** React renders again before it gives an error to a boundary. The boundary's own retry must load again. */
const ERROR_HELD_FOR = 100;

const isWaiting = ({ data, loading }: Snapshot<unknown>): boolean => data === undefined && loading;

/** An observer outside React loads the key, and keeps the result up to date for as long as it is held. */
function hold(all: Map<string, Held>, id: string, observer: Observer): Held {
  const held: Held = {
    observer,
    release() {
      if (all.get(id) === held) all.delete(id);
      clearTimeout(held.timer);
      stop();
    },
  };
  const stop = observer.subscribe(ignore);
  held.timer = setTimeout(held.release, HELD_FOR);
  all.set(id, held);
  return held;
}

function untilReady(held: Held): Promise<void> {
  clearTimeout(held.timer);
  held.ready ??= new Promise((resolve) => {
    const stop = held.observer.subscribe(() => {
      if (isWaiting(held.observer.snapshot())) return;
      held.ready = undefined;
      held.timer = setTimeout(held.release, HELD_FOR);
      resolve(stop());
    });
  });
  return held.ready;
}

/**
 * As `useCached`, but it suspends until there is `data`, and throws a failed load's error if there is none. A server
 * loads nothing: without `initialData`, it renders the fallback of the `<Suspense>`.
 */
export function useSuspenseCached<
  T extends Types[K] | undefined,
  Types = AnyTypes,
  K extends Key<Types> = Key<Types>,
  Stale = T,
>(
  given: Cache<Types>,
  key: K,
  loader: Loader<T, NamedValue<Types, K, Stale>>,
  options?: Omit<UseCachedOptions<T>, 'keepPrevious'> & WithOutbox,
): Omit<Cached<T>, 'data'> & { data: NamedValue<Types, K, T> };
export function useSuspenseCached(
  given: unknown,
  key: string,
  loader: Loader<unknown>,
  options: HookOptions = {},
): Cached<unknown> {
  const cache = checkCache(given, 'useSuspenseCached');
  const { prefix, state: layerState } = layerApiOf(cache);
  const all = layerState('hooks:suspended', () => new Map<string, Held>());
  const id = JSON.stringify([prefix, key, options.version, !options.outbox]);

  const [state, observer] = useObserver(cache, key, [loader, options], (latest: Latest, last?: Observer) => {
    const held = all.get(id)?.observer.snapshot();
    return observe(cache, key, latest, { last, needsValue: true, first: held && !isWaiting(held) ? held : undefined });
  });
  const result = useMemo(() => ({ ...state, refresh: observer.refresh }), [state, observer]);
  if (state.data !== undefined) return result;
  if (state.error) {
    const held = all.get(id);
    if (held) setTimeout(held.release, ERROR_HELD_FOR);
    throw state.error;
  }
  if (!state.loading) return result;
  // React then sends the fallback, and renders this part in the browser.
  if (!('document' in globalThis))
    fail('UNSUPPORTED', 'useSuspenseCached loads nothing on a server. Give it `initialData`.');
  const held =
    all.get(id) ??
    hold(
      all,
      id,
      observe(cache, key, () => [loader, { ...options, refreshEvery: undefined }], { needsValue: true }),
    );
  throw isWaiting(held.observer.snapshot()) ? untilReady(held) : Promise.resolve();
}
