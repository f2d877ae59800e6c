// Follows one key of a cache for one component, with no knowledge of its framework.
//
// It does one thing at a time, its task, and a new task ends the last:
//
// | Task      | Begins                                     | A change to the key meanwhile         | Then                |
// | --------- | ------------------------------------------ | ------------------------------------- | ------------------- |
// | `loading` | On subscribing, `refresh`, or after a look | Is noted. A deletion begins `looking` | `resting`           |
// | `looking` | On a change to the key                     | Begins `looking`                      | `resting`, or loads |
// | `resting` | When either has ended or is given up       | Begins `looking`                      |                     |

import { ignore } from '../../async/promises.js';
import { sleep } from '../../async/timers.js';
import type { Cache } from '../../cache/api/cache.js';
import type { CacheEvent, ChangeEvent } from '../../cache/api/event-types.js';
import type { Loader, LoadOptions } from '../../cache/api/types.js';
import { layerApiOf } from '../../cache/layers/interface.js';
import { escapeGlob } from '../../options/glob.js';
import { followInvalidations, type Initial } from './initial.js';
import { share } from './sharing.js';
import { type HookOptions, IDLE, type Latest, type Observer, type Snapshot, unlessSame, WAITING } from './snapshot.js';
import { createTriggers, type Moment } from './triggers.js';

type Found = Pick<Snapshot<unknown>, 'data' | 'stale'>;

type Task =
  | { is: 'loading'; heard: ChangeEvent[]; hasNetworkReturned?: boolean }
  /** `wasInvalidated` lasts from an invalidation until the store has been asked what is left. */
  | { is: 'looking'; wasInvalidated: boolean }
  /** A refresh that the load `after` began may still run in the background. */
  | { is: 'resting'; after?: Task };

/** Whether a change may have expired the entry, and so kept a refresh that was under way from being stored. */
const isExpiry = (event: ChangeEvent): boolean => 'soft' in event || 'renewed' in event;

export function loadOptionsOf(options: HookOptions): LoadOptions {
  const { outbox, refreshOn, refreshEvery, keepPrevious, initialData, loadedAt, ...rest } = options;
  // Frozen data keeps its identity from one read to the next, which frameworks compare.
  return { frozen: true, writeBehind: true, ...rest };
}

/** `first` is what a suspended render has just loaded. */
export function observeKey(
  cache: Cache,
  key: string,
  latest: Latest,
  initial?: Initial,
  first?: Snapshot<unknown>,
): Observer {
  const listeners = new Set<() => void>();
  const onServer = initial ? { ...IDLE, data: initial.data } : WAITING;
  const triggers = createTriggers(() => latest()[1], cameBack, poll);
  let subscribers = 0;
  let state = first;
  let task: Task = { is: 'resting' };
  let stopWatching: (() => void) | undefined;
  /** Set while it is to load. */
  let active: AbortController | undefined;

  const view = (): Cache => cache.with(loadOptionsOf(latest()[1]));
  const isOwn = (event: CacheEvent): boolean =>
    'key' in event && event.key === key && event.namespace === cache.stats().namespace;

  const isCurrent = (own: Task): boolean => task === own;

  function begin<Next extends Task>(next: Next): Next {
    task = next;
    return next;
  }

  function firstSnapshot(): Snapshot<unknown> {
    if (initial?.isNew()) return onServer;
    const data = view().peek(key);
    return data === undefined ? WAITING : { ...IDLE, data };
  }

  function snapshot(): Snapshot<unknown> {
    state ??= firstSnapshot();
    return state;
  }

  function show(change: Partial<Snapshot<unknown>>): void {
    const [last, next] = [snapshot(), { ...snapshot(), ...change }];
    state = unlessSame(last, { ...next, data: share(last.data, next.data) });
    if (state !== last) for (const listener of listeners) listener();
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

  /** Takes invalidated data off the screen whatever the task is, as the load that would replace it may fail or hang. */
  async function lookAfterInvalidation(): Promise<Found | undefined> {
    const { data } = snapshot();
    const stored = await look();
    if (!stored && data !== undefined && snapshot().data === data)
      show({ data: undefined, stale: false, loading: !snapshot().error });
    return stored;
  }

  /** `onHidden` hears of a failure that a stale value or the fallback hides. */
  async function getOrSet(
    force: boolean | undefined,
    onHidden: (error: unknown) => void,
  ): Promise<Partial<Snapshot<unknown>>> {
    let hidden: unknown;
    const callLoader: Loader<unknown> = async (context) => {
      try {
        return await latest()[0](context);
      } catch (error) {
        if (context.signal.aborted) throw error;
        hidden = error;
        onHidden(error);
        throw error;
      }
    };
    let isStale = false;
    const stopHearing = cache.on('stale', (event) => {
      isStale ||= isOwn(event);
    });
    try {
      const data = await view().getOrSet(key, callLoader, { force, signal: active?.signal });
      return { data, stale: isStale, error: hidden };
    } catch (error) {
      return { error };
    } finally {
      stopHearing();
    }
  }

  async function load(force?: boolean): Promise<void> {
    const loading = begin<Task & { is: 'loading' }>({ is: 'loading', heard: [] });
    if (initial) await initial.store(view());
    if (!isCurrent(loading)) return;
    const outcome = await getOrSet(
      force,
      (error) => task.is === 'resting' && task.after === loading && show({ error }),
    );
    triggers.loaded();
    if (!isCurrent(loading)) return;
    const resting = begin({ is: 'resting', after: loading });
    const { heard, hasNetworkReturned } = loading;
    const stored = heard.length && 'data' in outcome ? await look() : undefined;
    if (!isCurrent(resting)) return;
    // A value that was invalidated while it loaded is not shown.
    if (heard.some(({ type }) => type === 'invalidate') && 'data' in outcome && !stored) return load();
    show({ ...outcome, ...stored, loading: false });
    // Nor was it stored, if it was expired meanwhile.
    if (stored?.stale && heard.some(isExpiry)) return load();
    if (outcome.error && hasNetworkReturned) return load(force);
  }

  async function changed(event: ChangeEvent): Promise<void> {
    if (event.type === 'evict') return;
    const isGone = event.type === 'delete' || (event.type === 'invalidate' && !event.tags && !event.uncertain);
    const finding = isGone
      ? undefined
      : event.type === 'invalidate'
        ? lookAfterInvalidation()
        : task.is !== 'loading' && look();
    if (!isGone && task.is === 'loading') return void task.heard.push(event);
    const wasInvalidated = event.type !== 'set' || (task.is === 'looking' && task.wasInvalidated);
    const looking = begin({ is: 'looking', wasInvalidated });
    const wasStale = snapshot().stale;
    const stored = isGone ? undefined : await finding;
    if (!isCurrent(looking)) return;
    begin({ is: 'resting' });
    // What another version or schema wrote is a miss here. Loading over it would set the two loading in turns.
    if (!stored && snapshot().data !== undefined && !wasInvalidated) return;
    show(stored ? { ...IDLE, ...stored } : WAITING);
    // `expire` shows as a write of a stale entry. One that is stale as soon as it is loaded must not load for ever.
    if (subscribers && (!stored || (stored.stale && (!wasStale || isExpiry(event))))) await load();
    else if (!stored) abandon();
  }

  function cameBack(moment: Moment): void {
    if (task.is === 'loading') task.hasNetworkReturned ||= moment === 'online';
    else if (snapshot().error) load(true);
    else {
      const before = task;
      const isFresh = view().has(key, { silent: true, maxStale: 0 }).catch(ignore);
      isFresh.then((is) => (!is && isCurrent(before) && subscribers ? load() : undefined));
    }
  }

  /** Of the components that poll one key, the others see what the first has stored. */
  async function poll(interval: number): Promise<void> {
    const { prefix, state: layerState } = layerApiOf(cache);
    const polls = layerState('hooks:polls', () => new Map<string, { by: object; at: number }>());
    const id = `${prefix}:${key}`;
    const last = polls.get(id);
    const isDone = last && last.by !== triggers && performance.now() - last.at < interval && (await look());
    if (isDone) return triggers.loaded();
    if (task.is === 'loading' || !active) return;
    const own = { by: triggers, at: performance.now() };
    polls.set(id, own);
    await load(true);
    own.at = performance.now();
    sleep(interval, true).then(() => polls.get(id) === own && polls.delete(id));
  }

  function abandon(): void {
    if (subscribers || !active) return;
    if (task.is === 'loading') begin({ is: 'resting' });
    triggers.stop();
    active.abort();
    active = undefined;
  }

  function listen(listener: () => void): () => void {
    const own = (): void => listener();
    listeners.add(own);
    if (!stopWatching) {
      followInvalidations(cache);
      stopWatching = cache.watch(escapeGlob(key), changed);
      // Nothing was listening, so what was read before may have been invalidated since.
      const isUnread = state === first || state === onServer;
      if (state?.data !== undefined && !isUnread && view().peek(key) === undefined) show(WAITING);
    }
    return () => {
      listeners.delete(own);
      // StrictMode subscribes again at once, and must find the same load.
      setTimeout(() => {
        abandon();
        if (listeners.size) return;
        stopWatching?.();
        stopWatching = undefined;
        // From now on they are as any other data that was read before.
        if (state && (state === first || state === onServer)) state = { ...state };
      });
    };
  }

  return {
    snapshot,
    serverSnapshot: () => onServer,
    listen: (listener) => listen(() => subscribers || listener()),
    abandon,
    optionsChanged: triggers.optionsChanged,
    subscribe(listener) {
      snapshot();
      const stop = listen(listener);
      let isSubscribed = true;
      subscribers++;
      if (!active) {
        active = new AbortController();
        triggers.start();
        if (first && state === first) triggers.loaded();
        else load();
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
