// Makes the observers for Vue and Svelte, whose hooks are called once for all their keys.

import type { Cache } from '../../cache/api/cache.js';
import type { Loader } from '../../cache/api/types.js';
import { observe, observeNothing } from './observer.js';
import {
  type LatestPages,
  observeNoPages,
  observePages,
  type PageLoader,
  type PagesObserver,
  type UsePagesOptions,
} from './pages.js';
import type { HookOptions, Observer } from './snapshot.js';

/** Makes the observer of a key. `last` is that of the key before. */
export type Follow<Own> = (key: string | null, isCurrent: () => boolean, last: Own | undefined) => Own;

/**
 * For a loader that reads reactive state. Once `isCurrent` is false, that state may be another key's, so the loader is
 * not called, and what it gives is not stored. `abandon` lets others that share the load run their own loaders.
 */
function whileCurrent<Args extends unknown[]>(
  isCurrent: () => boolean,
  abandon: () => void,
  loader: (...args: Args) => ReturnType<Loader<unknown>>,
): typeof loader {
  function check(): void {
    if (isCurrent()) return;
    abandon();
    throw new DOMException('The key has changed.', 'AbortError');
  }
  return async (...args) => {
    check();
    const value = await loader(...args);
    check();
    return value;
  };
}

export const followKey =
  (cache: Cache, loader: Loader<unknown>, options: HookOptions): Follow<Observer> =>
  (key, isCurrent, last) => {
    if (key === null) return observeNothing(last);
    const guarded = whileCurrent(isCurrent, () => observer.abandon(), loader);
    const observer: Observer = observe(cache, key, () => [guarded, options], { last });
    return observer;
  };

export const followPages =
  <Page, Cursor>(
    cache: Cache,
    loadPage: PageLoader<Page, Cursor>,
    options: UsePagesOptions<Page, Cursor>,
  ): Follow<PagesObserver> =>
  (key, isCurrent, last) => {
    if (key === null) return observeNoPages(last);
    const guarded = whileCurrent(isCurrent, () => list.abandon(), loadPage);
    const list: PagesObserver = observePages(cache, key, () => [guarded, options] as ReturnType<LatestPages>, last);
    return list;
  };
