// The calls that need compare-and-set.
import { fail, quote } from '../../errors/cache-error.js';
import { joinTags } from '../../keys/tags.js';
import type { Entry } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';
import type { Emitter } from '../events/emitter.js';
import { fallbackOf, type Reader } from '../read/reader.js';
import type { Entries } from '../state/entries.js';
import { isReadable, isWithin } from '../state/freshness.js';
import type { State } from '../state/state.js';
import type { Storage } from '../storage/storage.js';
import type { ReadModifyWrite } from './read-modify-write.js';
import type { WriteCall } from './writer.js';

export type Updater = (current: unknown) => unknown;

export interface AtomicCalls {
  add(call: WriteCall): Promise<boolean>;
  take(id: string, options: CallOptions): Promise<unknown>;
  /** The entry keeps its own options, except those `given` to this very call. */
  update(id: string, updater: Updater, options: CallOptions, given: CallOptions): Promise<unknown>;
}

export const createAtomicCalls = (
  { clock, status, entries }: Pick<State, 'clock' | 'status' | 'entries'>,
  storage: Storage,
  events: Emitter,
  { toHit, serve }: Reader,
  readModifyWrite: ReadModifyWrite,
): AtomicCalls => {
  /** A migration that fails makes the call reject, as a write would put an end to the value that it could not read. */
  const currentOf = (stored: Entry | undefined, options: CallOptions, window?: number) =>
    stored && status.enabled && isWithin(stored, {}, clock(), window) ? entries.migrated(stored, options) : undefined;

  return {
    add: ([id, value, options]) =>
      readModifyWrite(id, options, 'atomic', async (stored) => {
        const entry = entries.create(id, value, options);
        if (options.schema) await entries.checkedValue(entry, options);
        // A stored value that does not fit the schema is still there.
        if (await currentOf(stored, options)) return [false];
        return [true, status.enabled ? (entries.storable(entry) ?? null) : undefined];
      }),

    async take(id, options) {
      const started = events.startTime();
      const hit = await readModifyWrite(id, options, 'atomic', async (stored) => {
        const found = await toHit(stored, options, 'store');
        // An entry that is only stale goes too, or a stale window would give what was taken.
        return [found && isReadable(found.entry, options, clock()) ? found : undefined, found && null];
      });
      if (hit) return serve(hit, options, clock(), started);
      events.emit('miss', id, started);
      return fallbackOf(options);
    },

    update(id, updater, options, given) {
      const inherit = (entry: Entry): CallOptions => ({
        ...options,
        ...(entry as Omit<Entry, 'version'>),
        ttl: { until: entry.expiresAt },
        ...given,
        tags: joinTags(entry.tags, options.tags),
      });
      return readModifyWrite(id, options, 'atomic', async (stored) => {
        const current = (await toHit(await currentOf(stored, options, options.maxStale), options, 'store'))?.entry;
        const value = await updater(current ? entries.copyValue(current) : undefined);
        if (value === undefined) return [value];
        const entry = entries.create(
          id,
          entries.encode(value),
          current ? inherit(current) : { pinned: !!stored?.pinned, ...options },
        );
        const result = await entries.checkedValue(entry, options);
        if (current) storage.current()?.used?.(id);
        // A stale value is changed in place, and stays as old as it was.
        const inPlace = current && given.ttl === undefined ? { ...entry, createdAt: current.createdAt } : null;
        return [result, entries.storable(entry) ?? inPlace];
      });
    },
  };
};

const cannot = (action: string, current: unknown): never =>
  fail(
    'INVALID_VALUE',
    `Cannot ${action} the stored ${current === null ? 'null' : typeof current}, which is unchanged.`,
  );

export function adding(by: unknown, sign: 1 | -1): Updater {
  if (!Number.isFinite(by)) fail('INVALID_VALUE', `A counter moves by a finite number, not ${quote(by)}.`);
  return (current = 0) => {
    const sum = typeof current === 'number' ? current + sign * (by as number) : cannot('count with', current);
    return Number.isFinite(sum) ? sum : cannot('count with', current);
  };
}

export function appending(entries: Entries, item: unknown): Updater {
  const captured = { value: entries.encode([item]) };
  return (current = typeof item === 'string' ? '' : []) => {
    if (Array.isArray(current)) return current.concat(entries.copyValue(captured));
    return typeof current === 'string' && typeof item === 'string' ? current + item : cannot('append that to', current);
  };
}
