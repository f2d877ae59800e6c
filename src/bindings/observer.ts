// Follows one key for one component, with no knowledge of its framework.
import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent, ChangeEvent } from '../cache/api/event-types.js';
import type { Loader, LoadOptions } from '../cache/api/types.js';
import { escapeGlob } from '../options/glob.js';
import { outboxOption } from '../outbox/link.js';
import { withOutbox } from './outbox-observer.js';
import { IDLE, type Observer, type Snapshot, WAITING, type WithOutbox } from './snapshot.js';

type Found = Pick<Snapshot<unknown>, 'data' | 'stale'>;

/** Whether a change may have expired the entry, and so kept a refresh that was under way from being stored. */
const isExpiry = (event: ChangeEvent): boolean => 'soft' in event || 'renewed' in event;

/** `latest` gives the loader and options of the last render. */
export function observe(
  cache: Cache,
  key: string,
  latest: () => [Loader<unknown>, LoadOptions & WithOutbox],
): Observer {
  const forCache = (): [Loader<unknown>, LoadOptions] => {
    const [loader, { outbox: _, ...options }] = latest();
    return [loader, options];
  };
  const observer = observeCache(cache, key, forCache);
  const { outbox } = latest()[1];
  return outbox ? withOutbox(observer, outboxOption(outbox, 'outbox'), cache, key, () => forCache()[1]) : observer;
}

function observeCache(cache: Cache, key: string, latest: () => [Loader<unknown>, LoadOptions]): Observer {
  const listeners = new Set<() => void>();
  let subscribers = 0;
  let state: Snapshot<unknown> | undefined;
  /** Each load and each change takes a turn, and gives way to any later one. */
  let turn = 0;
  /** Set from an invalidation until the store has been asked what is left. */
  let wasInvalidated = false;
  /** Set during a load, to the changes that came meanwhile. */
  let heard: ChangeEvent[] | undefined;
  let stopWatching: (() => void) | undefined;
  /** Set while it is to load. */
  let active: AbortController | undefined;

  // Frozen data keeps its identity from one read to the next, which frameworks compare.
  const view = (): Cache => cache.with({ frozen: true, ...latest()[1] });
  const isOwn = (event: CacheEvent): boolean =>
    'key' in event && event.key === key && event.namespace === cache.stats().namespace;

  function fromHotTier(): Snapshot<unknown> {
    const data = view().peek(key);
    return data === undefined ? WAITING : { ...IDLE, data };
  }

  function snapshot(): Snapshot<unknown> {
    state ??= fromHotTier();
    return state;
  }

  function show(change: Partial<Snapshot<unknown>>): void {
    if (Object.entries(change).every(([name, value]) => Object.is(Object(snapshot())[name], value))) return;
    state = { ...snapshot(), ...change };
    for (const listener of listeners) listener();
  }

  /** What is stored, without loading. `undefined` also where the store cannot tell. */
  async function look(): Promise<Found | undefined> {
    const options = { silent: true };
    const reading = Promise.all([
      view().get(key, { ...options, maxStale: Infinity, fallback: () => undefined }),
      view().has(key, { ...options, maxStale: 0 }),
    ]);
    const [data, isFresh] = await reading.catch(() => []);
    return data === undefined ? undefined : { data, stale: !isFresh };
  }

  /** Takes invalidated data off the screen whoever's turn it is, as the load that would replace it may fail or hang. */
  async function lookAfterInvalidation(): Promise<Found | undefined> {
    const { data } = snapshot();
    const stored = await look();
    if (!stored && data !== undefined && snapshot().data === data)
      show({ data: undefined, stale: false, loading: !snapshot().error });
    return stored;
  }

  async function load(force?: boolean): Promise<void> {
    const mine = ++turn;
    const changes: ChangeEvent[] = [];
    heard = changes;
    /** A failure that a stale value or the fallback hides. */
    let hidden: unknown;
    const callLoader: Loader<unknown> = async (context) => {
      try {
        return await latest()[0](context);
      } catch (error) {
        if (!context.signal.aborted) hidden = error;
        if (!context.signal.aborted && !heard && mine === turn) show({ error });
        throw error;
      }
    };
    let isStale = false;
    const stopHearing = cache.on('stale', (event) => {
      isStale ||= isOwn(event);
    });
    const outcome = await view()
      .getOrSet(key, callLoader, { force, signal: active?.signal })
      .then(
        (data) => ({ data, stale: isStale, error: hidden }),
        (error: unknown) => ({ error }),
      );
    stopHearing();
    if (mine !== turn) return;
    heard = undefined;
    // A value that was invalidated while it loaded is not shown.
    const isOutdated = changes.some(({ type }) => type === 'invalidate');
    const stored = changes.length && 'data' in outcome ? await look() : undefined;
    if (mine !== turn) return;
    if (isOutdated && 'data' in outcome && !stored) return load();
    show({ ...outcome, ...stored, loading: false });
    // Nor was it stored, if it was expired meanwhile.
    if (stored?.stale && changes.some(isExpiry)) return load();
  }

  async function changed(event: ChangeEvent): Promise<void> {
    if (event.type === 'evict') return;
    const isGone = event.type === 'delete' || (event.type === 'invalidate' && !event.tags && !event.uncertain);
    const looking = isGone ? undefined : event.type === 'invalidate' ? lookAfterInvalidation() : !heard && look();
    if (!isGone && heard) return void heard.push(event);
    heard = undefined;
    wasInvalidated ||= event.type !== 'set';
    const mine = ++turn;
    const wasStale = snapshot().stale;
    const stored = isGone ? undefined : await looking;
    // What another version or schema wrote is a miss here. Loading over it would set the two loading in turns.
    if (mine !== turn || (!stored && event.type === 'set' && snapshot().data !== undefined && !wasInvalidated)) return;
    wasInvalidated = false;
    show(stored ? { ...IDLE, ...stored } : WAITING);
    // `expire` shows as a write of a stale entry. One that is stale as soon as it is loaded must not load for ever.
    if (subscribers && (!stored || (stored.stale && (!wasStale || isExpiry(event))))) await load();
    else if (!stored) abandon();
  }

  function abandon(): void {
    if (subscribers || !active) return;
    if (heard) turn++;
    active.abort();
    heard = active = undefined;
  }

  function listen(listener: () => void): () => void {
    const own = (): void => listener();
    listeners.add(own);
    if (!stopWatching) {
      stopWatching = cache.watch(escapeGlob(key), changed);
      // Nothing was listening, so what was read before may have been invalidated since.
      if (state?.data !== undefined && view().peek(key) === undefined) show(WAITING);
    }
    return () => {
      listeners.delete(own);
      // StrictMode subscribes again at once, and must find the same load.
      setTimeout(() => {
        abandon();
        if (listeners.size) return;
        stopWatching?.();
        stopWatching = undefined;
      });
    };
  }

  return {
    snapshot,
    listen: (listener) => listen(() => subscribers || listener()),
    abandon,
    subscribe(listener) {
      const stop = listen(listener);
      let isSubscribed = true;
      subscribers++;
      if (!active) {
        active = new AbortController();
        load();
      }
      return () => {
        if (isSubscribed) subscribers--;
        isSubscribed = false;
        stop();
      };
    },
    refresh() {
      show({ loading: true });
      return load(true);
    },
  };
}

/**
 * Observes a key whose loader reads reactive state. Once `isCurrent` is false, that state may be another key's, so the
 * loader is not called, and what it gives is not stored.
 */
export function observeWhile(
  isCurrent: () => boolean,
  cache: Cache,
  key: string,
  loader: Loader<unknown>,
  options: LoadOptions & WithOutbox,
): Observer {
  function check(): void {
    if (isCurrent()) return;
    // Others that share the load then run their own loaders.
    observer.abandon();
    throw new DOMException('The key has changed.', 'AbortError');
  }
  const guarded: Loader<unknown> = async (context) => {
    check();
    const value = await loader(context);
    check();
    return value;
  };
  const observer = observe(cache, key, () => [guarded, options]);
  return observer;
}
