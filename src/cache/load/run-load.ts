// One run of a loader, from taking its lock to storing what it gave.

import { tryAbort } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import { CacheError, hasCode } from '../../errors/cache-error.js';
import type { Entry } from '../../record/entry.js';
import { keyOfId } from '../../store/ids.js';
import { hasChanged } from '../../store/tickets.js';
import { type CallOptions, mergeOptions, parseCall } from '../api/call-options.js';
import type { Emitter } from '../events/emitter.js';
import type { Reader } from '../read/reader.js';
import { isOutdated } from '../state/changes.js';
import { publicEntry } from '../state/entries.js';
import { isWithin } from '../state/freshness.js';
import type { State } from '../state/state.js';
import type { Storage } from '../storage/storage.js';
import type { Writer } from '../write/writer.js';
import type { StoreGuard } from './store-guard.js';
import type { Load, LoadCall, Loaded } from './types.js';

/** Resolves once the loader's value has its place in line for the store. `load.storing` tells of the rest. */
export type RunLoad = (load: Load) => Promise<Loaded>;

/**
 * The load whose loader is on the call stack, after those that led to it. No runtime-neutral way follows a loader past
 * its first `await`.
 */
export let calling: readonly Load[] = [];

export function createRunLoad(
  { clock, status, entries, hot, order, tickets, announce }: State,
  storage: Storage,
  events: Emitter,
  { toHit }: Reader,
  { commit }: Writer,
  { withTimeLimit }: StoreGuard,
): RunLoad {
  async function callLoader(load: Load): Promise<Loaded> {
    const { id, loader, options, cached, wasPinned = false } = load.owner;
    const started = events.startTime();
    let entryOptions: CallOptions = { pinned: wasPinned, ...options };
    let value: unknown;
    let ok = false;
    try {
      calling = [...load.owner.parents, load];
      const loading = loader({
        key: keyOfId(id),
        signal: load.signal,
        stale: cached && publicEntry(cached.entry, entries.copyValue(cached.entry), clock()),
        setOptions(given) {
          entryOptions = mergeOptions(entryOptions, parseCall(given));
          load.tags = entryOptions.tags ?? [];
        },
        skip() {
          load.skipsStore = true;
        },
      });
      calling = [];
      value = await loading;
      ok = true;
    } finally {
      calling = [];
      events.emit('load', id, started, { ok });
    }
    if (value === undefined) return {};
    try {
      const entry = entries.create(id, entries.encode(value), entryOptions);
      if (options.schema) await entries.checkedValue(entry, options);
      return { entry };
    } catch (error) {
      if (!hasCode(error, 'TOO_LARGE') || options.schema) throw error;
      events.report(error, id);
      return { value };
    }
  }

  /** The entry that another tab has stored since this call read, if it will do. */
  async function loadedElsewhere({ id, options, cached }: LoadCall): Promise<Entry | undefined> {
    const ticket = tickets.open(id);
    try {
      // A fault here was reported by the first read.
      const reading = order.read(id, () => storage.readAgain(id, options)).catch(ignore);
      const stored = await withTimeLimit(id, options, reading);
      const entry = stored instanceof CacheError ? undefined : stored?.entry;
      const isNew =
        entry && (entry.createdAt !== cached?.entry.createdAt || entry.expiresAt !== cached.entry.expiresAt);
      if (!isNew || !isWithin(entry, options, clock())) return;
      hot.warm(entry, ticket);
      return (await toHit(entry, options, 'store'))?.entry;
    } finally {
      tickets.close(ticket);
    }
  }

  /** Stores the loaded entry. With none, the thing is gone, and so the old entry goes. */
  function fill(entry: Entry | undefined, tags: readonly string[], load: Load, fence: unknown): void {
    const { id } = load.owner;
    const storable = entry && entries.storable(entry);
    // Another call's write may be ahead of this one in line, and then only the store knows which value stands.
    const isLatest = !hasChanged(load.ticket, tags);
    announce({ type: 'fill', ids: [id] });
    const ticket = tickets.open(id);
    // A slow write can outlast the load's own ticket, and this one keeps their common chain of changes going.
    const isCancelled = (): boolean => isOutdated(load.ticket, tags);
    const write = (): Promise<boolean> =>
      commit({ id, entry: storable, fence, fill: true, isCancelled }, ticket, events.startTime());
    const writing = order.write(id, write).finally(() => tickets.close(ticket));
    load.storing = withTimeLimit(id, {}, writing);
    if (load.writesBehind && isLatest && storable) hot.hold(storable, load.storing);
  }

  return async (load) => {
    const { id, options, cached, withoutStore, onStart } = load.owner;
    const usesStore = status.enabled && !withoutStore;
    const connection = storage.current();
    const release = usesStore && !options.force && !onStart && connection?.lock && new AbortController();
    if (release) {
      // A reason of its own spares the making of an exception, which costs more than the rest of an abort.
      load.unlock = () => tryAbort(release, 'released');
      await connection?.lock?.(`${JSON.stringify(options.version) ?? ''} ${id}`, release.signal);
      load.signal.throwIfAborted();
    }
    // The fence comes first: an invalidation made elsewhere while the loader runs must count against its value.
    const takeFence = () => storage.use((connection) => connection.fence?.(id, load.tags));
    const [fence, elsewhere] = await Promise.all([
      usesStore && withTimeLimit(id, options, takeFence()),
      release && loadedElsewhere(load.owner),
    ]);
    if (elsewhere) return { entry: elsewhere };

    load.loaded = await callLoader(load);
    const { entry, value } = load.loaded;
    const tags = (entry ?? (value === undefined ? cached?.entry : undefined))?.tags;
    const mayStore = usesStore && !(fence instanceof CacheError) && status.enabled && !status.closing;
    if (tags && mayStore && !load.skipsStore && !isOutdated(load.ticket, tags)) fill(entry, tags, load, fence);
    return load.loaded;
  };
}
