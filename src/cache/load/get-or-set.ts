// Decides what a `getOrSet` gives: the cached value, a stale one, a loaded one or the fallback.

import { abortable } from '../../async/abort.js';
import { type KeepAlive, keepAliveBy } from '../../async/keep-alive.js';
import { ignore } from '../../async/promises.js';
import { within } from '../../async/timers.js';
import { because, CacheError, hasCode } from '../../errors/cache-error.js';
import { keyOfId } from '../../store/ids.js';
import type { CallOptions } from '../api/call-options.js';
import type { Loader, ManyLoader } from '../api/types.js';
import type { Emitter, StartTime } from '../events/emitter.js';
import { fallbackOf, type Hit, type Reader } from '../read/reader.js';
import { isWithdrawn } from '../state/changes.js';
import { isFresh, isWithin, mayServeOnError, mayServeWhileLoading } from '../state/freshness.js';
import type { State } from '../state/state.js';
import { batchLoader } from './batch-loader.js';
import { calling } from './run-load.js';
import type { SharedLoads } from './shared-loads.js';
import type { StoreGuard } from './store-guard.js';
import type { LoadCall, Loaded } from './types.js';

export interface LoadingCalls {
  getOrSet(id: string, loader: Loader<unknown>, options: CallOptions): unknown;
  getOrSetMany(ids: string[], loader: ManyLoader<unknown>, options: CallOptions): Promise<unknown[]>;
}

export function createLoadingCalls(
  { clock, entries, tickets }: Pick<State, 'clock' | 'entries' | 'tickets'>,
  events: Emitter,
  { hotCopy, serve, countMiss }: Reader,
  { tryLookUp, inOutage }: StoreGuard,
  { backOff, findRunning, joinOrStart }: SharedLoads,
  keepAlive: KeepAlive,
): LoadingCalls {
  /** Notes on the call what the store has, and the load that was running beforehand. It never rejects. */
  async function readCached(call: LoadCall): Promise<void> {
    call.load = findRunning(call);
    const found = await tryLookUp(call.id, call.options, ({ pinned }) => {
      call.wasPinned = pinned;
    });
    if (!(found instanceof CacheError)) call.cached = found;
    call.withoutStore = inOutage() || hasCode(found, 'TIMEOUT');
  }

  /** A failure that callers were shielded from counts once, however many of them shared the load. */
  function reportFailure({ id, load, cached }: LoadCall, error: unknown): void {
    if (!load || load.isReported) return;
    load.isReported = true;
    if (cached) backOff.failed(id, clock());
    events.report(because('LOAD_FAILED', 'The loader failed, so another value was given', error), id);
  }

  function serveHit(hit: Hit, options: CallOptions, now: number, started: StartTime): unknown {
    options.onStatus?.(isWithin(hit.entry, options, now) ? 'hit' : 'stale', keyOfId(hit.entry.id));
    return serve(hit, options, now, started);
  }

  /** Any load that is needed has started by the time this returns its promise. */
  async function serveOrLoad(call: LoadCall, started: StartTime): Promise<unknown> {
    const { id, options, ticket, cached } = call;
    const serveCached = (): unknown => serveHit(cached as Hit, options, clock(), started);
    const hasStaleIfError = (): boolean =>
      !!cached && mayServeOnError(cached.entry, options, clock()) && !isWithdrawn(ticket, cached.entry.tags);
    let background: Promise<unknown> | undefined;
    // Such a load runs for the cache, so this caller's abort does not end it.
    const loadInBackground = (): void => {
      call.parents = [];
      background = joinOrStart(call).catch((error) => options.signal?.aborted || reportFailure(call, error));
    };

    try {
      const now = clock();
      if (cached) {
        if (isFresh(cached.entry, options, now)) return serveCached();
        const isBackingOff = !options.force && backOff.isWaiting(id, now);
        if (mayServeWhileLoading(cached.entry, options, now)) {
          if (!isBackingOff) loadInBackground();
          return serveCached();
        }
        if (isBackingOff && hasStaleIfError()) return serveCached();
      }

      let loaded: Loaded | undefined;
      try {
        const loading = joinOrStart(call, options.signal);
        loaded = await within(options.softTimeout ?? Infinity, loading, () => {
          if (!hasStaleIfError()) return loading;
          loadInBackground();
          loading.catch(ignore);
          return undefined;
        });
      } catch (error) {
        const isShielded = !options.signal?.aborted && (hasStaleIfError() || 'fallback' in options);
        if (isShielded) reportFailure(call, error);
        if (!isShielded || !hasStaleIfError()) {
          countMiss(id, options, started);
          if (!isShielded) throw error;
          options.onStatus?.('fallback', keyOfId(id));
          return fallbackOf(options, error);
        }
      }
      if (!loaded) return serveCached();
      countMiss(id, options, started);
      options.onStatus?.('loaded', keyOfId(id));
      return loaded.entry ? entries.checkedValue(loaded.entry, options) : loaded.value;
    } finally {
      if (background) {
        const ended = background.then(() => tickets.close(ticket));
        keepAlive(ended);
        keepAliveBy(options.waitUntil)(ended);
      } else tickets.close(ticket);
    }
  }

  return {
    getOrSet(id, loader, options) {
      const started = events.startTime();
      const now = clock();
      const entry = hotCopy(id, options, now);
      if (entry && isFresh(entry, options, now)) return serveHit({ entry, tier: 'hot' }, options, now, started);

      const call = { id, loader, options, ticket: tickets.open(id), parents: calling };
      const answer = readCached(call).then(() => serveOrLoad(call, started));
      return abortable(answer, options.signal);
    },

    getOrSetMany(ids, manyLoader, options) {
      const started = events.startTime();
      const shared = batchLoader(ids, manyLoader);
      const calls = ids.map((id) => ({ id, ...shared, options, ticket: tickets.open(id), parents: calling }));
      const answers = Promise.all(calls.map(readCached)).then(() =>
        Promise.all(calls.map((call) => serveOrLoad(call, started))),
      );
      return abortable(answers, options.signal);
    },
  };
}
