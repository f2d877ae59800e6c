// When an entry expires, and what it may be used for at a given time.
import type { Entry } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';

export function expiryOf({ ttl = Infinity, jitter }: CallOptions, now: number): number {
  if (typeof ttl !== 'number') return ttl.until;
  return now + ttl - (jitter && ttl > 0 && ttl < Infinity ? Math.floor(jitter(ttl) * Math.random()) : 0);
}

type Times = Pick<Entry, 'createdAt' | 'expiresAt'>;

/** The clocks of the machines that share a store may differ by this much. */
const CLOCK_SKEW = 300_000;

/** An entry from further in the future was made by a wrong clock. Its age is unknown, so if it can expire, it just has. */
const expiryAt = ({ createdAt, expiresAt }: Times, now: number): number =>
  createdAt > now + CLOCK_SKEW && expiresAt < Infinity ? now : expiresAt;

/** Whether the entry is within `window` after its expiry, and young enough for the reader. */
export const isWithin = (entry: Times, { maxAge }: CallOptions, now: number, window = 0): boolean =>
  now < expiryAt(entry, now) + window && (maxAge === undefined || now - entry.createdAt < maxAge);

/** Whether `get` gives it. */
export const isReadable = (entry: Times, options: CallOptions, now: number): boolean =>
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
