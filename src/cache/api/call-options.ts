// Checks what callers pass to a call, and turns it into the numbers that the rest of the cache works with.

import { fail, quote } from '../../errors.js';
import { duration, signedDuration } from '../../options/duration.js';
import { accepting, callback, flag, optionsParser, type Parsed, type Parser, refuse } from '../../options/parse.js';
import type { Schema } from '../../options/schema.js';
import { isDate } from '../../realm.js';
import type { Version } from '../../record/entry.js';
import type { KeepAlive } from '../../runtime.js';

const MAX_KEY = 16_384;
const MAX_TAGS = 128;

const isKey = (input: unknown): input is string => typeof input === 'string' && !!input && input.length <= MAX_KEY;

export const checkKey = (key: unknown): string =>
  isKey(key) ? key : fail('INVALID_KEY', `A key must be a string of 1 to 16,384 characters, not ${quote(key)}.`);

/** A string is iterable too, and taking it letter by letter is never what was meant. */
export const iterable = <T>(input: Iterable<T>, name: string): T[] =>
  typeof input === 'object' && input?.[Symbol.iterator] ? [...input] : refuse(name, 'an array or an iterable', input);

export function joinTags(some: readonly string[] = [], more: readonly string[] = []): readonly string[] {
  const all = [...new Set([...some, ...more])];
  return all.length > MAX_TAGS ? fail('TOO_LARGE', `An entry may have 128 tags at most, not ${all.length}.`) : all;
}

export const tagList: Parser<readonly string[]> = (input, name) =>
  (typeof input === 'string' ? [input] : iterable(input as unknown[], name)).map((tag) =>
    isKey(tag) ? tag : refuse('A tag', 'a string of 1 to 16,384 characters', tag),
  );

/** A date stays a deadline, since the lifetime may begin only when a slow loader ends. */
export const lifetime: Parser<number | { until: number }> = (input, name) =>
  isDate(input) ? { until: signedDuration(input.getTime(), name) } : signedDuration(input, name);

/** Gives the milliseconds of that part of a lifetime. */
const portion: Parser<(lifetime: number) => number> = (input, name) => {
  const percent = typeof input === 'string' && /^\s*([\d.]+)\s*%\s*$/.exec(input);
  const fraction = percent ? Number(percent[1]) / 100 : input;
  if (typeof fraction === 'number' && fraction >= 0 && fraction <= 1) return (whole) => whole * fraction;
  const ms = duration(input, name);
  return (whole) => Math.min(ms, whole);
};

/** The options that a cache can hold as defaults. */
export const DEFAULTABLE = {
  ttl: lifetime,
  staleWhileRevalidate: duration,
  staleIfError: duration,
  tags: (input: unknown, name: string) => joinTags(tagList(input, name)),
  version: accepting<Version>('a string or a number', (input) => isKey(input) || Number.isFinite(input)),
  pinned: flag,
  encrypt: flag,
  jitter: portion,
  maxAge: duration,
  maxStale: duration,
  schema: accepting<Schema>('a Standard Schema', (input) => Object(input)['~standard']?.validate),
  frozen: flag,
  softTimeout: duration,
  timeout: duration,
  refreshAhead: portion,
  force: flag,
  writeBehind: flag,
  waitUntil: callback<KeepAlive>,
};

export const CALL_OPTIONS = {
  ...DEFAULTABLE,
  fallback: (input: unknown) => input,
  silent: flag,
  signal: accepting<AbortSignal>('an AbortSignal', (input) => Object(input).addEventListener),
};

/** The options of one call, over the defaults of its cache. */
export type CallOptions = Parsed<typeof CALL_OPTIONS>;

export const parseCall = optionsParser(CALL_OPTIONS);

export const prefixOption = accepting<string>('a string', (input) => typeof input === 'string');

export function mergeOptions<Given extends CallOptions>(defaults: CallOptions, given: Given): CallOptions & Given {
  const merged = { ...defaults, ...given };
  return defaults.tags && given.tags ? { ...merged, tags: joinTags(defaults.tags, given.tags) } : merged;
}
