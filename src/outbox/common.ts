// The names, options and definitions that an outbox and the routes have in common.

import { accepting, callback } from '../options/parse.js';
import type { Version } from '../record/entry.js';
import type { Expect, WriteDefinition } from './types.js';

/** With what only the definitions of queued requests have. */
export interface Definition<Input = unknown> extends WriteDefinition<Input> {
  /** Stands in for `expect`, where that differs from one write to the next. */
  expectOf?(input: Input): Expect | undefined;
  /** For an input that holds its own idempotency key: a copy with this one. */
  withKey?(input: Input, key: string): Input;
}

/** The lane of a write that names none. */
export const DEFAULT_LANE = 'default';

/** The names of queued requests. One that needs the app's code has its own, so that an outbox which lacks it leaves it alone. */
export const PLAIN_REQUEST = 'stashline:http';
export const ROUTED_REQUEST = 'stashline:http:routed';

export const isRouted = (name: string): boolean => name === PLAIN_REQUEST || name === ROUTED_REQUEST;

/** The options that a definition and a route have alike. */
export const WRITE_OPTIONS = {
  expect: accepting<Expect>("'json' or a function", (input) => input === 'json' || typeof input === 'function'),
  version: accepting<Version>('a string or a number', (input) => typeof input === 'string' || Number.isFinite(input)),
  migrate: callback<(input: unknown, version: unknown) => never>,
};
