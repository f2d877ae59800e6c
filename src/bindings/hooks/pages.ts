// A list that comes in pages. Each page is an entry of its own, and is observed as any other key is.

import type { Cache } from '../../cache/api/cache.js';
import type { LoaderContext } from '../../cache/api/types.js';
import { keyOf } from '../../keys/key-of.js';
import { callback } from '../../options/parse.js';
import type { NoInference } from '../../outbox/types.js';
import { observe, observeNothing } from './observer.js';
import {
  constant,
  IDLE,
  type Latest,
  type Observer,
  type Snapshot,
  type UseCachedOptions,
  unlessSame,
  type WithOutbox,
} from './snapshot.js';

/** `cursor` is what `next` gave for the page before, and `undefined` for the first. */
export type PageLoader<Page, Cursor> = (
  cursor: Cursor | undefined,
  context: LoaderContext<NoInference<Page>>,
) => Page | PromiseLike<Page>;

export type UsePagesOptions<Page, Cursor> = Omit<UseCachedOptions<NoInference<Page>>, 'fallback'> &
  WithOutbox & {
    /** Gives the cursor of the page after this one, or `undefined` or `null` if it is the last. */
    next(page: Page, pages: readonly Page[]): Cursor | null | undefined;
  };

export interface PagesSnapshot<Page> extends Snapshot<readonly Page[]> {
  /** As `data`, but empty until the first has come. */
  pages: readonly Page[];
  hasMore: boolean;
}

export interface CachedPages<Page> extends PagesSnapshot<Page> {
  /** Loads each page that is shown again. */
  refresh(): Promise<void>;
  /** Adds the next page, or tries it again if it has failed. It never rejects: a failure shows in `error`. */
  loadMore(): Promise<void>;
}

export interface PagesObserver extends Observer<PagesSnapshot<unknown>> {
  loadMore(): Promise<void>;
}

export type LatestPages = Latest<PageLoader<unknown, unknown>, UsePagesOptions<unknown, unknown>>;

type Mode = 'listen' | 'subscribe';

interface Page {
  readonly key: string;
  readonly observer: Observer;
  /** For each mode that it is followed in, what ends that. */
  readonly stops: Partial<Record<Mode, () => void>>;
}

const NO_PAGES: PagesSnapshot<never> = { ...IDLE, pages: Object.freeze([]), hasMore: false };

/** For each list, its first page, which the next list's takes over from. */
const firstPages = new WeakMap<PagesObserver, Observer>();

/** For a key of `null`. */
export function observeNoPages(last: PagesObserver | undefined): PagesObserver {
  const list = { ...constant(NO_PAGES), loadMore: async () => {} };
  firstPages.set(list, observeNothing(last && firstPages.get(last)));
  return list;
}

export function observePages(cache: Cache, key: string, latest: LatestPages, last?: PagesObserver): PagesObserver {
  callback(latest()[1]?.next, 'next');
  const listeners: Record<Mode, Set<() => void>> = { listen: new Set(), subscribe: new Set() };
  /** Those who wait for a page that `loadMore` has asked for. */
  const waiting = new Set<() => void>();
  const chain = [pageAt(undefined, last && firstPages.get(last))];
  /** The last list's pages, for as long as its first is kept. */
  let previous = last?.snapshot().pages;
  let wanted = 1;
  let state: PagesSnapshot<unknown> | undefined;
  let onServer: PagesSnapshot<unknown> | undefined;

  function keyAt(cursor: unknown): string {
    return `${key}:${cursor === undefined ? '' : keyOf(cursor)}`;
  }

  /** A later page keeps the one that it replaces on the screen, so that the list does not collapse when its cursors move. */
  function pageAt(cursor: unknown, replaced: Observer | undefined): Page {
    const inputs: Latest = () => {
      const [loadPage, { next: _, ...options }] = latest();
      const later = cursor !== undefined && { initialData: undefined, keepPrevious: true };
      return [(context) => loadPage(cursor, context), { ...options, ...later }];
    };
    return { key: keyAt(cursor), observer: observe(cache, keyAt(cursor), inputs, { last: replaced }), stops: {} };
  }

  const cursorAfter = (pages: readonly unknown[]): unknown =>
    (pages.length ? latest()[1].next(pages.at(-1), pages) : undefined) ?? undefined;

  function combine(all: Snapshot<unknown>[], before?: PagesSnapshot<unknown>): PagesSnapshot<unknown> {
    const [{ isPrevious }] = all;
    const missing = all.findIndex(({ data }) => data === undefined);
    const shown = missing < 0 ? all : all.slice(0, missing);
    const made = (isPrevious && previous) || shown.map(({ data }) => data);
    const isSame = before?.pages.length === made.length && before.pages.every((page, i) => page === made[i]);
    const pages = isSame ? before.pages : Object.freeze(made);
    return unlessSame(before, {
      data: pages.length ? pages : undefined,
      pages,
      hasMore: !isPrevious && cursorAfter(pages) !== undefined,
      error: all.find(({ error }) => error)?.error,
      loading: all.some(({ loading }) => loading),
      stale: shown.some(({ stale }) => stale),
      ...(isPrevious !== undefined && { isPrevious }),
    });
  }

  function snapshot(): PagesSnapshot<unknown> {
    state = combine(
      chain.map(({ observer }) => observer.snapshot()),
      state,
    );
    if (!state.isPrevious) previous = undefined;
    return state;
  }

  function leave({ stops }: Page): void {
    stops.subscribe?.();
    stops.listen?.();
  }

  function follow({ observer, stops }: Page): void {
    for (const mode of ['subscribe', 'listen'] as const) {
      if (listeners[mode].size) stops[mode] ??= observer[mode](update);
      else {
        stops[mode]?.();
        delete stops[mode];
      }
    }
  }

  /** Has each page follow from the one before it, as far as those have come. */
  function relink(): void {
    const pages: unknown[] = [];
    for (let i = 1; i < wanted; i++) {
      const { data, isPrevious } = chain[i - 1].observer.snapshot();
      if (data === undefined || isPrevious) return;
      pages.push(data);
      const cursor = cursorAfter(pages);
      // A server that repeats a cursor would have a page shown twice.
      const isEnd = cursor === undefined || chain.slice(0, i).some((page) => page.key === keyAt(cursor));
      if (isEnd) {
        wanted = i;
        chain.splice(i).forEach(leave);
      } else if (chain[i]?.key !== keyAt(cursor)) {
        const replaced = chain[i];
        chain[i] = pageAt(cursor, replaced?.observer);
        follow(chain[i]);
        if (replaced) leave(replaced);
      }
    }
  }

  function update(): void {
    relink();
    for (const listener of [...listeners.subscribe, ...listeners.listen]) listener();
    if (!snapshot().loading || !listeners.subscribe.size) for (const resolve of waiting) resolve();
  }

  function join(mode: Mode, listener: () => void): () => void {
    const own = (): void => listener();
    listeners[mode].add(own);
    chain.forEach(follow);
    return () => {
      listeners[mode].delete(own);
      chain.forEach(follow);
      if (!listeners.subscribe.size) for (const resolve of waiting) resolve();
    };
  }

  const list: PagesObserver = {
    snapshot,
    serverSnapshot: () => (onServer ??= combine([chain[0].observer.serverSnapshot()])),
    listen: (listener) => join('listen', listener),
    subscribe: (listener) => join('subscribe', listener),
    refresh: async () => void (await Promise.all(chain.map(({ observer }) => observer.refresh()))),

    abandon() {
      for (const { observer } of chain) observer.abandon();
    },

    optionsChanged() {
      for (const { observer } of chain) observer.optionsChanged();
    },

    async loadMore() {
      const { pages, hasMore } = snapshot();
      if (!hasMore) return;
      const next = chain[pages.length]?.observer;
      if (next && !next.snapshot().loading) return next.refresh();
      wanted = Math.max(wanted, pages.length + 1);
      await new Promise<void>((resolve) => {
        const settle = (): void => resolve(void waiting.delete(settle));
        waiting.add(settle);
        update();
      });
    },
  };
  firstPages.set(list, chain[0].observer);
  return list;
}
