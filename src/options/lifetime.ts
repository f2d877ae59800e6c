import { isDate } from '../runtime/realm.js';
import { duration, signedDuration } from './duration.js';
import type { Parser } from './parse.js';

/** A date stays a deadline, since the lifetime may begin only when a slow loader ends. */
export const lifetime: Parser<number | { until: number }> = (input, name) =>
  isDate(input) ? { until: signedDuration(input.getTime(), name) } : signedDuration(input, name);

/** Gives the milliseconds of that part of a lifetime. */
export const portion: Parser<(lifetime: number) => number> = (input, name) => {
  const percent = typeof input === 'string' && /^\s*([\d.]+)\s*%\s*$/.exec(input);
  const fraction = percent ? Number(percent[1]) / 100 : input;
  if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1) return (whole) => whole * fraction;
  const ms = duration(input, name);
  return (whole) => Math.min(ms, whole);
};

/** The options that say how long an entry lasts. */
export const LIFETIME_OPTIONS = {
  ttl: lifetime,
  staleWhileRevalidate: duration,
  staleIfError: duration,
  jitter: portion,
  refreshAhead: portion,
};
