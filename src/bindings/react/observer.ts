// Follows one key for one component, with no knowledge of React.
import type { Cache } from '../../cache/api/cache.js';
import type { CacheEvent, ChangeEvent } from '../../cache/api/event-types.js';
import type { Loader, LoadOptions } from '../../cache/api/types.js';
import { escapeGlob } from '../../options/glob.js';

export interface Snapshot<T> {
  data: T | undefined;
  /** Why the last load failed, until one succeeds. */
  error: unknown;
  /** Whether it waits for a value, with none to show or after `refresh`. */
  loading: boolean;
  /** Whether `data` had expired when it was read. */
  stale: boolean;
}

export interface Observer {
  snapshot(): Snapshot<unknown>;
  subscribe(listener: () => void): () => void;
  refresh(): Promise<void>;
}

export const IDLE: Snapshot<never> = { data: undefined, error: undefined, loading: false, stale: false };
export const WAITING: Snapshot<never> = { ...IDLE, loading: true };

/** `latest` gives the loader and options of the last render. */
export function observe(cache: Cache, key: string, latest: () => [Loader<unknown>, LoadOptions]): Observer {
  const listeners = new Set<() => void>();
  // Frozen data keeps its identity from one read to the next, which React compares.
  const view = (): Cache => cache.with({ frozen: true, ...latest()[1] });
  const hot = view().peek(key);
  let state: Snapshot<unknown> = hot === undefined ? WAITING : { ...IDLE, data: hot };
  let turn = 0;
  /** Set from an invalidation until the store has been asked what is left. */
  let wasInvalidated = false;
  /** A failure that a stale value or the fallback hid from the load under way. */
  let hidden: unknown;
  const isOwn = (event: CacheEvent): boolean =>
    'key' in event && event.key === key && event.namespace === cache.stats().namespace;
  /** Set during a load, to the changes that came meanwhile. */
  let heard: ChangeEvent[] | undefined;
  let stop: (() => void) | undefined;
  let leaving: AbortController | undefined;

  function show(change: Partial<Snapshot<unknown>>): void {
    if (Object.entries(change).every(([name, value]) => Object.is(Object(state)[name], value))) return;
    state = { ...state, ...change };
    for (const listener of listeners) listener();
  }

  /** What is stored, without loading. `undefined` also where the store cannot tell. */
  async function look(): Promise<Pick<Snapshot<unknown>, 'data' | 'stale'> | undefined> {
    const options = { silent: true };
    const reading = Promise.all([
      view().get(key, { ...options, maxStale: Infinity, fallback: () => undefined }),
      view().has(key, { ...options, maxStale: 0 }),
    ]);
    const [data, isFresh] = await reading.catch(() => []);
    return data === undefined ? undefined : { data, stale: !isFresh };
  }

  const callLoader: Loader<unknown> = async (context) => {
    try {
      return await latest()[0](context);
    } catch (error) {
      if (!context.signal.aborted) hidden = error;
      if (!context.signal.aborted && !heard) show({ error });
      throw error;
    }
  };

  async function load(force?: boolean): Promise<void> {
    const mine = ++turn;
    const changes: ChangeEvent[] = [];
    heard = changes;
    hidden = undefined;
    let isStale = false;
    const stopHearing = cache.on('stale', (event) => {
      isStale ||= isOwn(event);
    });
    const outcome = await view()
      .getOrSet(key, callLoader, { force, signal: leaving?.signal })
      .then(
        (data) => ({ data, stale: isStale, error: hidden }),
        (error: unknown) => ({ error }),
      );
    stopHearing();
    if (mine !== turn) return;
    heard = undefined;
    // A value that was invalidated while it loaded is not shown.
    const wasInvalidated = changes.some(({ type }) => type === 'invalidate');
    const stored = changes.length && 'data' in outcome ? await look() : undefined;
    if (mine !== turn) return;
    if (wasInvalidated && 'data' in outcome && !stored) return load();
    show({ ...outcome, ...stored, loading: false });
  }

  async function changed(event: ChangeEvent): Promise<void> {
    if (event.type === 'evict') return;
    const isGone = event.type === 'delete' || (event.type === 'invalidate' && !event.tags && !event.uncertain);
    if (!isGone && heard) return void heard.push(event);
    wasInvalidated ||= event.type !== 'set';
    const mine = ++turn;
    const stored = isGone ? undefined : await look();
    // What another version or schema wrote is a miss here. Loading over it would set the two loading in turns.
    if (mine !== turn || (!stored && event.type === 'set' && state.data !== undefined && !wasInvalidated)) return;
    wasInvalidated = false;
    const wasStale = state.stale;
    show(stored ? { ...IDLE, ...stored } : WAITING);
    // `expire` shows as a write of a stale entry. One that is stale as soon as it is loaded must not load for ever.
    if (!stored || (stored.stale && !wasStale)) await load();
  }

  return {
    snapshot: () => state,
    subscribe(listener) {
      listeners.add(listener);
      if (!stop) {
        leaving = new AbortController();
        stop = cache.watch(escapeGlob(key), changed);
        load();
      }
      return () => {
        listeners.delete(listener);
        // StrictMode subscribes again at once, and must find the same load.
        setTimeout(() => {
          if (listeners.size) return;
          turn++;
          stop?.();
          leaving?.abort();
          stop = heard = leaving = undefined;
        });
      };
    },
    refresh() {
      show({ loading: true });
      return load(true);
    },
  };
}
