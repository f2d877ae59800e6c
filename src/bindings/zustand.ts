import type { PersistStorage, StorageValue } from 'zustand/middleware';
import type { Cache } from '../cache/api/cache.js';
import type { AnyTypes } from '../cache/api/type-map.js';
import type { EntryOptions } from '../cache/api/types.js';
import { checkCache, layerApiOf, onClear, reporterFor, withoutMigration } from '../cache/layers/interface.js';
import { isPlainObject } from '../runtime/realm.js';
import { define } from '../value/builtins.js';
import { listenWeakly } from './weak-listener.js';

const isFunction = (value: unknown): boolean => typeof value === 'function';
const isActions = (value: unknown): boolean =>
  isFunction(value) ||
  (isPlainObject(value) && Object.keys(value).length > 0 && Object.values(value).every(isFunction));

function withoutActions(state: unknown, copies = new Map<object, object>()): unknown {
  if (!isPlainObject(state)) return state;
  const known = copies.get(state);
  if (known) return known;
  const copy = {};
  copies.set(state, copy);
  for (const [name, value] of Object.entries(state))
    if (!isActions(value)) define(copy, name, withoutActions(value, copies));
  return copy;
}

/** These tell nothing of a user, and are what most fields start as. */
const isEmpty = (value: unknown): boolean =>
  !value || Object(value).size === 0 || ((Array.isArray(value) || isPlainObject(value)) && !Object.keys(value).length);

/** `partialize` and `merge` make new objects around the same data, and may add defaults to it. */
function holds(value: unknown, old: unknown, depth = 0): boolean {
  if (Object.is(value, old)) return true;
  const areLists = Array.isArray(value) && Array.isArray(old) && value.length === old.length;
  if (depth > 20 || !(areLists || (isPlainObject(value) && isPlainObject(old)))) return false;
  return Object.entries(old as object).every(([name, each]) => holds(Object(value)[name], each, depth + 1));
}

/** The fields of a state. One that is not an object is a single field. */
const fieldsOf = (state: unknown): [string, unknown][] =>
  isPlainObject(state) ? Object.entries(state) : [['', state]];

/**
 * Storage for zustand's `persist`, which keeps Dates, Maps and other types, and leaves out actions. A store is one entry
 * under its `name`, pinned and with no expiry unless `options` say otherwise.
 *
 * @example
 * create(persist(initializer, { name: 'settings', storage: zustandStorage(cache) }));
 */
export function zustandStorage<State, Types = AnyTypes>(
  cache: Cache<Types>,
  options: EntryOptions = {},
): PersistStorage<State> {
  const states = withoutMigration(checkCache(cache, 'zustandStorage'))
    // State has nowhere to be loaded from, so `expireByTag` must not hide it.
    .with({ ttl: Infinity, pinned: true, ...(options?.ttl === undefined && { maxStale: Infinity }) })
    .with(options);
  const api = layerApiOf(states);
  const report = reporterFor(states, 'zustand:error');
  /** zustand writes even before it has read, or after a failed read, and would put its defaults over what is stored. */
  const unread = new Map<string, StorageValue<unknown> | undefined>();

  /** By name, the state that the store was last known to have. */
  const latest = new Map<string, unknown>();
  /** By name, the fields that have not changed since a `clear()`. zustand writes them all with any one. */
  const cleared = new Map<string, Map<string, unknown>>();

  listenWeakly(
    cleared,
    (listener: () => void) => onClear(states, listener),
    () => {
      for (const [name, state] of latest)
        cleared.set(name, new Map(fieldsOf(state).filter(([, value]) => !isEmpty(value))));
      for (const name of unread.keys()) unread.set(name, undefined);
    },
  );

  async function write(name: string, { state, ...rest }: StorageValue<unknown>): Promise<void> {
    const old = cleared.get(name);
    const kept = fieldsOf(state).filter(([field, value]) => {
      if (!holds(value, old?.get(field))) old?.delete(field);
      return !old?.has(field);
    });
    if (!isPlainObject(state) && !kept.length) return;
    const own = old?.size && isPlainObject(state) ? Object.fromEntries(kept) : state;
    await states.set(name, { ...rest, state: withoutActions(own) }).catch(report);
  }

  const read = (name: string): Promise<StorageValue<State> | undefined> =>
    states.get<StorageValue<State>>(name).catch((error) => report(error) ?? Promise.reject(error));

  return {
    async getItem(name) {
      unread.set(name, undefined);
      const ticket = api.ticket();
      let stored = await read(name);
      if (stored && ticket.isInvalidated({ tags: 'any' })) stored = await read(name);
      if (stored) latest.set(name, stored.state);
      const held = unread.get(name);
      unread.delete(name);
      if (held && !stored) void write(name, held);
      return stored ?? null;
    },
    setItem(name, value) {
      latest.set(name, value.state);
      return unread.has(name) ? void unread.set(name, value) : write(name, value);
    },
    removeItem(name) {
      unread.delete(name);
      return states.delete(name).catch(report);
    },
  };
}
