// Checks what callers pass to a call, and turns it into the numbers that the rest of the cache works with.

import type { KeepAlive } from '../../async/keep-alive.js';
import { isKey } from '../../keys/check-key.js';
import { joinTags, tagList } from '../../keys/tags.js';
import { duration } from '../../options/duration.js';
import { LIFETIME_OPTIONS } from '../../options/lifetime.js';
import { accepting, callback, flag, optionsParser, type Parsed } from '../../options/parse.js';
import type { Schema } from '../../options/schema.js';
import type { Version } from '../../record/entry.js';
import type { LoadStatus, Migrate } from './types.js';

/** The options that a cache can hold as defaults. */
export const DEFAULTABLE = {
  ...LIFETIME_OPTIONS,
  tags: (input: unknown, name: string) => joinTags(tagList(input, name)),
  version: accepting<Version>('a string or a number', (input) => isKey(input) || Number.isFinite(input)),
  pinned: flag,
  encrypt: flag,
  maxAge: duration,
  maxStale: duration,
  migrate: callback<Migrate>,
  schema: accepting<Schema>('a Standard Schema', (input) => Object(input)['~standard']?.validate),
  frozen: flag,
  softTimeout: duration,
  timeout: duration,
  force: flag,
  writeBehind: flag,
  onStatus: callback<(status: LoadStatus, key: string) => void>,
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
