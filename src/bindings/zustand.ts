import type { PersistStorage, StorageValue } from 'zustand/middleware';
import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import type { EntryOptions } from '../cache/api/types.js';
import { define } from '../value/builtins.js';
import { reporter } from './common.js';

const isFunction = (value: unknown): boolean => typeof value === 'function';
const isObject = (value: unknown): value is object => !!value && Object.getPrototypeOf(value) === Object.prototype;
const isActions = (value: unknown): boolean =>
  isFunction(value) || (isObject(value) && Object.keys(value).length > 0 && Object.values(value).every(isFunction));

function withoutActions(state: unknown, copies = new Map<object, object>()): unknown {
  if (!isObject(state)) return state;
  const known = copies.get(state);
  if (known) return known;
  const copy = {};
  copies.set(state, copy);
  for (const [name, value] of Object.entries(state))
    if (!isActions(value)) define(copy, name, withoutActions(value, copies));
  return copy;
}

/**
 * Storage for zustand's `persist`, which keeps Dates, Maps and other types, and leaves out actions. A store is one entry
 * under its `name`, pinned and with no expiry unless `options` say otherwise.
 *
 * @example
 * create(persist(initializer, { name: 'settings', storage: zustandStorage(cache) }));
 */
export function zustandStorage<State, Types = unknown>(
  cache: Cache<Types>,
  options: EntryOptions = {},
): PersistStorage<State> {
  const states = checkCache(cache, 'zustandStorage').with({ ttl: Infinity, pinned: true }).with(options);
  const report = reporter(states, 'zustand:error');
  /** zustand writes even before it has read, or after a failed read, and would put its defaults over what is stored. */
  const unread = new Map<string, StorageValue<unknown> | undefined>();

  async function write(name: string, { state, ...rest }: StorageValue<unknown>): Promise<void> {
    await states.set(name, { ...rest, state: withoutActions(state) }).catch(report);
  }

  return {
    async getItem(name) {
      unread.set(name, undefined);
      const stored = await states
        .get<StorageValue<State>>(name)
        .catch((error) => report(error) ?? Promise.reject(error));
      const held = unread.get(name);
      unread.delete(name);
      if (held && !stored) void write(name, held);
      return stored ?? null;
    },
    setItem: (name, value) => (unread.has(name) ? void unread.set(name, value) : write(name, value)),
    removeItem(name) {
      unread.delete(name);
      return states.delete(name).catch(report);
    },
  };
}
