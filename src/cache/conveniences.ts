// The parts of a cache that are only other calls put together.

import { randomId } from '../crypto/random.js';
import { fail } from '../errors/cache-error.js';
import { checkKey } from '../keys/check-key.js';
import { keyOf } from '../keys/key-of.js';
import { callback, iterable, refuse, text } from '../options/parse.js';
import type { Cache, EntryHandle } from './api/cache.js';
import type { MemoizeOptions } from './api/types.js';

type Pair = readonly [key: unknown, value: unknown, options?: unknown];

export function pairsOf(input: unknown): Pair[] {
  const isRecord = typeof input === 'object' && input && !(Symbol.iterator in input);
  return iterable<Pair>(isRecord ? Object.entries(input) : (input as Pair[]), 'The pairs').map((pair) =>
    Array.isArray(pair) ? pair : refuse('Each pair', '[key, value]', pair),
  );
}

export function memoize(cache: Cache, fn: unknown, options: MemoizeOptions<unknown[]> = {}): unknown {
  const original = callback<(...args: unknown[]) => unknown>(fn, 'The argument of memoize()');
  const { name, key, ...rest } = Object(options) === options ? options : refuse('options', 'an object', options);
  const preset = cache.with(rest);
  const makeKey = typeof key === 'function' ? key : undefined;
  const given = name ?? (makeKey ? undefined : key);
  let label = given === undefined ? undefined : text(given, 'name');
  const readsThis = !makeKey && /\bthis\b/.test(`${original}`);
  let owner: unknown;

  function keyFor(self: unknown, args: unknown[]): string {
    // A function's own name is no identity: minifiers reuse names, and closures share them.
    if (!makeKey) label ??= `fn-${randomId()}`;
    const parts = makeKey ? [checkKey(makeKey.apply(self, args))] : args;
    return label ? keyOf(label, ...parts) : (parts[0] as string);
  }

  async function memoized(this: unknown, ...args: unknown[]): Promise<unknown> {
    owner ??= this;
    if (readsThis && this && this !== owner) fail('INVALID_KEY', 'A memoized method needs a `key` that reads `this`.');
    return preset.getOrSet(keyFor(this, args), () => original.apply(this, args));
  }

  const forArguments = (method: 'delete' | 'expire') =>
    async function (this: unknown, ...args: unknown[]): Promise<boolean> {
      return preset[method](keyFor(this, args));
    };
  return Object.assign(memoized, { delete: forArguments('delete'), expire: forArguments('expire') });
}

const HANDLE_METHODS =
  'get has getEntry peek set add update increment decrement append touch addTags getOrSet delete take expire';

export function createHandle(cache: Cache, key: string): EntryHandle {
  const methods = HANDLE_METHODS.split(' ').map((name) => [name, cache[name as 'has'].bind(cache, checkKey(key))]);
  const watch: EntryHandle['watch'] = (listener) => cache.watch(key.replace(/[*?\\]/g, '\\$&'), listener);
  return { key, watch, ...Object.fromEntries(methods) };
}
