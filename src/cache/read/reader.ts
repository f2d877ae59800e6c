// Reads an entry from the hot tier or the store, and gives its value to a caller.

import { abortable } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import { because } from '../../errors/cache-error.js';
import { type Entry, staleWindow } from '../../record/entry.js';
import { isPromise } from '../../runtime/realm.js';
import type { CallOptions } from '../api/call-options.js';
import type { CacheEntry } from '../api/types.js';
import type { Emitter, StartTime } from '../events/emitter.js';
import { publicEntry } from '../state/entries.js';
import { isReadable, isWithin } from '../state/freshness.js';
import type { State } from '../state/state.js';
import type { Storage } from '../storage/storage.js';

/** An entry that is visible to its reader, in whatever state of freshness. */
export interface Hit {
  readonly entry: Entry;
  readonly tier: 'hot' | 'store';
  /** The output of the reader's schema. */
  readonly checked?: { value: unknown } | undefined;
}

export interface Reader {
  get(id: string, options: CallOptions): unknown;
  has(id: string, options: CallOptions): Promise<boolean>;
  peek(id: string, options: CallOptions): unknown;
  getEntry(id: string, options: CallOptions): Promise<CacheEntry | undefined>;

  /** The hot copy, where it can answer with no waiting. */
  hotCopy(id: string, options: CallOptions, now: number): Entry | undefined;
  /** Reads in its turn among the calls on the id. `found` hears of the entry, even one that is a miss for this reader. */
  lookUp(id: string, options: CallOptions, found?: (entry: Entry) => void): Promise<Hit | undefined>;
  /** An entry of another version is migrated or a miss. One that fails that or the schema is a reported miss. */
  toHit(entry: Entry | undefined, options: CallOptions, tier: Hit['tier']): Promise<Hit | undefined>;
  valueOfHit(hit: Hit, options: CallOptions): unknown;
  /** Counts a read as a hit, and gives the caller's value. */
  serve(hit: Hit, options: CallOptions, now: number, started: StartTime): unknown;
  countMiss(id: string, options: CallOptions, started: StartTime): void;
}

export const fallbackOf = ({ fallback }: CallOptions, error?: unknown): unknown =>
  typeof fallback === 'function' ? fallback(error) : fallback;

/** `peek` cannot wait for a schema or a migration that is async. */
const unlessPending = <T>(result: T | Promise<T>): T | undefined =>
  isPromise(result) ? void result.catch(ignore) : result;

export function createReader(
  { clock, status, entries, hot, order, tickets }: Omit<State, 'announce'>,
  storage: Storage,
  events: Emitter,
): Reader {
  const hotCopy: Reader['hotCopy'] = (id, options, now) => {
    const copy = hot.get(id, now);
    return entries.isVisible(copy, options) && !options.schema ? copy : undefined;
  };

  const toHit: Reader['toHit'] = async (stored, options, tier) => {
    if (!stored || !status.enabled) return undefined;
    try {
      const entry = await entries.migrated(stored, options);
      return entry && { entry, tier, checked: options.schema && { value: await entries.checkedValue(entry, options) } };
    } catch (error) {
      events.report(because('INVALID_VALUE', 'A stored value was read as a miss', error), stored.id);
      return undefined;
    }
  };

  /** Unless changes are signalled, a copy that will not do may have been replaced in the store. */
  function trustedCopy(id: string, options: CallOptions): Entry | undefined {
    const now = clock();
    const copy = hot.get(id, now);
    const isSignalled = storage.current()?.coherence === 'signalled';
    return isSignalled || (entries.isVisible(copy, options) && isWithin(copy, options, now)) ? copy : undefined;
  }

  const lookUp: Reader['lookUp'] = (id, options, found) => {
    if (!status.enabled) return Promise.resolve(undefined);
    const ticket = tickets.open(id);
    const read = async (): Promise<Hit | undefined> => {
      const copy = trustedCopy(id, options);
      const entry = copy ?? (await storage.read(id, options)).entry;
      if (entry && !copy) hot.warm(entry, ticket);
      if (entry) found?.(entry);
      return toHit(entry, options, copy ? 'hot' : 'store');
    };
    // The only write that is ahead of a held entry's reader is the entry's own.
    const reading = hot.isHeld(id) && trustedCopy(id, options) ? read() : order.read(id, read);
    return reading.finally(() => tickets.close(ticket));
  };

  const valueOfHit: Reader['valueOfHit'] = ({ entry, checked }, { frozen }) =>
    checked ? checked.value : entries.copyValue(entry, frozen);

  const serve: Reader['serve'] = (hit, options, now, started) => {
    const { entry, tier } = hit;
    const value = valueOfHit(hit, options);
    if (options.silent) return value;
    storage.current()?.used?.(entry.id);
    const details = started === undefined ? undefined : { tier, size: entry.size };
    events.emit(isWithin(entry, {}, now) ? 'hit' : 'stale', entry.id, started, details);
    return value;
  };

  const countMiss: Reader['countMiss'] = (id, options, started) => {
    if (!options.silent) events.emit('miss', id, started);
  };

  function getFromAnyTier(id: string, options: CallOptions, started: StartTime): unknown {
    const now = clock();
    const entry = hotCopy(id, options, now);
    if (entry && isReadable(entry, options, now)) return serve({ entry, tier: 'hot' }, options, now, started);

    return abortable(lookUp(id, options), options.signal).then((hit) => {
      const later = clock();
      if (hit && isReadable(hit.entry, options, later)) return serve(hit, options, later, started);
      countMiss(id, options, started);
      return fallbackOf(options);
    });
  }

  return {
    hotCopy,
    lookUp,
    toHit,
    valueOfHit,
    serve,
    countMiss,

    get(id, options) {
      const started = events.startTime();
      // The commonest call of all: a fresh hot hit that nobody listens to.
      if (started === undefined && options.maxAge === undefined && !options.schema && !options.silent) {
        const fresh = hot.getFresh(id);
        if (entries.isVisible(fresh, options)) {
          events.counts.hit++;
          storage.current()?.used?.(id);
          return entries.copyValue(fresh, options.frozen);
        }
      }
      return getFromAnyTier(id, options, started);
    },

    async has(id, options) {
      const hit = await abortable(lookUp(id, options), options.signal);
      return !!hit && isReadable(hit.entry, options, clock());
    },

    peek(id, options) {
      const now = clock();
      const copy = hot.get(id, now);
      if (!copy || !status.enabled || !isReadable(copy, options, now)) return undefined;
      try {
        const entry = unlessPending(entries.migrated(copy, options));
        return entry && unlessPending(entries.checkedValue(entry, options));
      } catch {
        // A read that can wait will report it.
        return undefined;
      }
    },

    async getEntry(id, options) {
      const started = events.startTime();
      const own = { ...options };
      // A reader who names no version takes any.
      const adopt = ({ version }: Entry): unknown => Object.assign(own, { version }, options);
      const hit = await abortable(lookUp(id, own, adopt), options.signal);
      const now = clock();
      if (hit && isWithin(hit.entry, options, now, options.maxStale ?? staleWindow(hit.entry))) {
        return publicEntry(hit.entry, serve(hit, options, now, started), now);
      }
      countMiss(id, options, started);
      return undefined;
    },
  };
}
