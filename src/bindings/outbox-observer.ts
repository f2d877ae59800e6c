// Shows an outbox's view of a key in place of the cached value that an observer follows.

import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { LoadOptions } from '../cache/api/types.js';
import { onClear } from '../cache/layers/interface.js';
import { refuse } from '../options/parse.js';
import { LINK, type LinkedOutbox } from '../outbox/link.js';
import type { Observer, Snapshot } from './snapshot.js';

export function withOutbox(
  inner: Observer,
  outbox: LinkedOutbox,
  cache: Cache,
  key: string,
  options: () => LoadOptions,
): Observer {
  const link = outbox[LINK];
  const [own, other] = [cache.stats(), link.cache.stats()];
  if (own.name !== other.name || own.namespace !== other.namespace) {
    refuse('outbox', 'an outbox of the same cache and namespace', outbox);
  }
  const listeners = new Set<() => void>();
  let stops: (() => void)[] = [];
  let state: Snapshot<unknown> | undefined;
  /** The last cached value. Changes stay over it while an invalidation is followed by a load. */
  let lastData: unknown;
  let hadChanges = false;
  /** Counts what has happened, so that a view which was asked for earlier is not shown. */
  let turn = 0;
  let isViewing = false;
  let clears = 0;

  function snapshot(): Snapshot<unknown> {
    if (!state) {
      const first = inner.snapshot();
      const shown = first.data === undefined ? undefined : link.peek(key, first.data);
      lastData = first.data;
      state = shown?.isChanged ? { ...first, data: shown.value } : first;
    }
    return state;
  }

  function show(next: Snapshot<unknown>): void {
    if (Object.entries(next).every(([name, value]) => Object.is(Object(state)[name], value))) return;
    state = next;
    for (const listener of [...listeners]) listener();
  }

  async function view(): Promise<Snapshot<unknown>> {
    const cached = inner.snapshot();
    lastData = cached.data ?? (cached.loading ? lastData : undefined);
    const { value, isChanged } = await link.view(key, lastData, options().version);
    const wasChanged = hadChanges;
    hadChanges = isChanged;
    // A load is no news to someone who sees the last value with the change. Over nothing, the change is only a part.
    if (isChanged) return { ...cached, data: value, loading: cached.loading && lastData === cached.data };
    if (!wasChanged) return cached;
    // The data that has replaced the changes may not have reached the observer yet.
    const reading = { frozen: true, ...options(), silent: true, maxStale: Infinity, fallback: () => cached.data };
    return { ...cached, data: await cache.get(key, reading) };
  }

  async function update(): Promise<void> {
    turn++;
    if (isViewing) return;
    isViewing = true;
    for (let seen = 0; seen !== turn; ) {
      seen = turn;
      const clearsBefore = clears;
      const next = await view().catch(() => inner.snapshot());
      if (clears === clearsBefore) show(next);
    }
    isViewing = false;
  }

  /** A logout cannot wait for the store. */
  function cleared(): void {
    clears++;
    lastData = undefined;
    show({ data: undefined, error: undefined, loading: true, stale: false });
    update();
  }

  function follow(mode: 'listen' | 'subscribe', listener: () => void): () => void {
    const notify = (): void => listener();
    const isFirst = !listeners.size;
    listeners.add(notify);
    // An outbox of 0.2.0 has no pace.
    const stopInner = inner[mode](() => (link.paced ? link.paced(update) : update()));
    if (isFirst) {
      stops = [outbox.on('change', update), onClear(cache, cleared)];
      // Nothing was listening, so what was shown before may have been invalidated since.
      if (state?.data !== undefined && inner.snapshot().data === undefined) show(inner.snapshot());
      update();
    }
    return () => {
      stopInner();
      if (listeners.delete(notify) && !listeners.size) for (const stop of stops) stop();
    };
  }

  return {
    ...inner,
    snapshot,
    listen: (listener) => follow('listen', listener),
    subscribe: (listener) => follow('subscribe', listener),
    refresh: () => inner.refresh().then(update).catch(ignore),
  };
}
