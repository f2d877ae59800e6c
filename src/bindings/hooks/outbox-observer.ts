// Shows an outbox's view of a key in place of the cached value that an observer follows.

import { ignore } from '../../async/promises.js';
import type { Cache } from '../../cache/api/cache.js';
import type { LoadOptions } from '../../cache/api/types.js';
import { onClear } from '../../cache/layers/interface.js';
import { refuse } from '../../options/parse.js';
import { LINK, type LinkedOutbox } from '../../outbox/link.js';
import type { Preview } from '../../outbox/previews.js';
import { freeze, share } from './sharing.js';
import { type Observer, type Snapshot, unlessSame } from './snapshot.js';

export function withOutbox(
  inner: Observer,
  outbox: LinkedOutbox,
  cache: Cache,
  key: string,
  options: () => LoadOptions,
  needsValue?: boolean,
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
  /** Counts what makes a view that is under way useless: a `clear()`, or an edit that it may lack. */
  let overtaken = 0;

  const asData = <T>(value: T): T => (options().frozen ? freeze(value) : value);

  function snapshot(): Snapshot<unknown> {
    if (!state) {
      const first = inner.snapshot();
      const shown = first.data === undefined ? undefined : link.peek(key, first.data);
      lastData = first.data;
      state = shown?.isChanged ? { ...first, data: asData(shown.value) } : first;
    }
    return state;
  }

  function show(next: Snapshot<unknown>): void {
    const last = state;
    state = unlessSame(last, { ...next, data: share(last?.data, next.data) });
    if (state === last) return;
    for (const listener of [...listeners]) listener();
  }

  async function view(before: number): Promise<Snapshot<unknown>> {
    const cached = inner.snapshot();
    lastData = cached.data ?? (cached.loading ? lastData : undefined);
    if (needsValue && lastData === undefined) return cached;
    const { value, isChanged } = await link.view(key, lastData, options().version);
    const wasChanged = hadChanges;
    hadChanges = isChanged || overtaken !== before;
    // A load is no news to someone who sees the last value with the change. Over nothing, the change is only a part.
    if (isChanged) return { ...cached, data: asData(value), loading: cached.loading && lastData === cached.data };
    if (!wasChanged) return cached;
    // The data that has replaced the changes may not have reached the observer yet.
    const reading = { ...options(), silent: true, maxStale: Infinity, fallback: () => cached.data };
    return { ...cached, data: await cache.get(key, reading) };
  }

  async function update(): Promise<void> {
    turn++;
    if (isViewing) return;
    isViewing = true;
    for (let seen = 0; seen !== turn; ) {
      seen = turn;
      const before = overtaken;
      const next = await view(before).catch(() => inner.snapshot());
      if (overtaken === before) show(next);
    }
    isViewing = false;
  }

  function adding(preview: Preview): void {
    const shown = snapshot();
    const changed = shown.data === undefined ? undefined : preview(key, shown.data);
    if (!changed) return;
    overtaken++;
    hadChanges = true;
    show({ ...shown, data: asData(changed[0]) });
    // This view waits for the write to be stored, and takes the change back if that fails.
    update();
  }

  /** A logout cannot wait for the store. */
  function cleared(): void {
    overtaken++;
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
      stops = [outbox.on('change', update), onClear(cache, cleared), link.onAdding?.(adding) ?? ignore];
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
