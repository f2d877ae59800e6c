// Makes entries from values and values from entries, by the settings of one cache.

import { fail } from '../../errors/cache-error.js';
import { validate } from '../../options/schema.js';
import type { CodecSettings } from '../../record/codec.js';
import type { Entry } from '../../record/entry.js';
import { isPromise } from '../../runtime/realm.js';
import { keyOfId } from '../../store/ids.js';
import { copyValue } from '../../value/copy.js';
import { encodeValue } from '../../value/encode.js';
import type { Encoded } from '../../value/types.js';
import type { CallOptions } from '../api/call-options.js';
import type { CacheEntry } from '../api/types.js';
import { expiryOf, isWithin } from './freshness.js';

export type Clock = () => number;

/** What the user can switch while the cache runs. */
export interface Status {
  enabled: boolean;
  /** Set by `close()`. */
  closing?: Promise<void>;
}

export interface Entries {
  encode(value: unknown): Encoded;
  create(id: string, value: Encoded, options: CallOptions): Entry;
  /** What to write for a new entry: nothing, if it has no lifetime or the cache is disabled. */
  storable(entry: Entry): Entry | undefined;
  /** Whether a caller with these options sees the entry at all, in whatever state of freshness. */
  isVisible(entry: Entry | undefined, options: CallOptions): entry is Entry;
  /** The entry, or if it has another version, what the reader's `migrate` makes of it. That may throw. */
  migrated(entry: Entry, options: CallOptions): Entry | undefined | Promise<Entry | undefined>;
  copyValue(entry: Pick<Entry, 'value'>, frozen?: boolean): unknown;
  /** The caller's value: a copy, or the output of its schema, which may be a promise. */
  checkedValue(entry: Entry, options: CallOptions): unknown;
}

export const createEntries = ({ cipher, types }: CodecSettings, clock: Clock, status: Status): Entries => ({
  encode: (value) => encodeValue(value, types),

  create(id, value, options) {
    const now = clock();
    const { encrypt = !!cipher } = options;
    if (encrypt && !cipher) fail('INVALID_OPTION', 'encrypt: true needs the cache to have `encryption`.');
    return {
      id,
      value,
      createdAt: now,
      expiresAt: expiryOf(options, now),
      staleWhileRevalidate: options.staleWhileRevalidate ?? 0,
      staleIfError: options.staleIfError ?? 0,
      tags: options.tags ?? [],
      version: options.version,
      pinned: !!options.pinned,
      encrypt,
      size: 0,
    };
  },

  storable: (entry) => (status.enabled && entry.expiresAt > entry.createdAt ? entry : undefined),

  isVisible: (entry, { version }): entry is Entry => !!entry && entry.version === version && status.enabled,

  migrated(entry, { version, migrate }) {
    if (entry.version === version) return entry;
    const value = migrate?.(copyValue(entry.value, types), entry.version);
    const toEntry = (value: unknown): Entry | undefined =>
      value === undefined ? undefined : { ...entry, version, value: encodeValue(value, types) };
    return isPromise(value) ? value.then(toEntry) : toEntry(value);
  },

  copyValue: (entry, frozen) => copyValue(entry.value, types, frozen),

  checkedValue(entry, { schema, frozen }) {
    const value = copyValue(entry.value, types, frozen);
    return schema ? validate(schema, value) : value;
  },
});

export function publicEntry(entry: Entry, value: unknown, now: number): CacheEntry {
  const { id, tags, encrypt, unverified, ...about } = entry;
  return { key: keyOfId(id), ...about, value, stale: !isWithin(entry, {}, now), tags: [...tags], encrypted: encrypt };
}
