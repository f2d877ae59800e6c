// When an entry expires, and what it may be used for at a given time.
import type { Entry } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';

export function expiryOf({ ttl = Infinity, jitter }: CallOptions, now: number): number {
  if (typeof ttl !== 'number') return ttl.until;
  return now + ttl - (jitter && ttl > 0 && ttl < Infinity ? Math.floor(jitter(ttl) * Math.random()) : 0);
}

/** Whether the entry is within `window` after its expiry, and young enough for the reader. */
export const isWithin = (entry: Entry, { maxAge }: CallOptions, now: number, window = 0): boolean =>
  now < entry.expiresAt + window && (maxAge === undefined || now - entry.createdAt < maxAge);

/** Whether `get` gives it. */
export const isReadable = (entry: Entry, options: CallOptions, now: number): boolean =>
  isWithin(entry, options, now, options.maxStale);

/** Whether `getOrSet` gives it with no load. */
export const isFresh = (entry: Entry, options: CallOptions, now: number): boolean =>
  !options.force &&
  isWithin(entry, options, now) &&
  !(options.refreshAhead && now >= entry.expiresAt - options.refreshAhead(entry.expiresAt - entry.createdAt));

export const mayServeWhileLoading = (entry: Entry, options: CallOptions, now: number): boolean =>
  !options.force && isWithin(entry, options, now, options.maxStale ?? entry.staleWhileRevalidate);

/** With `staleIfError`, an entry that only `maxAge` or `force` passed over is also better than an error. */
export const mayServeOnError = (entry: Entry, { maxStale = Infinity }: CallOptions, now: number): boolean =>
  entry.staleIfError > 0 && now < entry.expiresAt + Math.min(entry.staleIfError, maxStale);
