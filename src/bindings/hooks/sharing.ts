// Keeps the identity of each part of a value that has not changed, so that a framework renders only the rest.

import { isBytes, isDate, isMap, isPlainObject, tagOf } from '../../runtime/realm.js';

/** Only a value with a cycle is nested this deep. */
const DEEPEST = 100;

const idOf = (row: unknown): unknown => (isPlainObject(row) ? row.id : undefined);

const isCollection = (value: unknown): value is Iterable<unknown> => isMap(value) || tagOf(value) === 'Set';

function shareRows(old: unknown[], next: unknown[], depth: number): unknown[] {
  let byId: Map<unknown, unknown> | undefined;
  // A row that has moved is found by its `id`.
  function counterpartOf(row: unknown, i: number): unknown {
    const id = idOf(row);
    if (id === undefined || id === idOf(old[i])) return old[i];
    byId ??= new Map(old.map((each) => [idOf(each), each]));
    return byId.get(id) ?? old[i];
  }
  return next.map((row, i) => shareAt(counterpartOf(row, i), row, depth));
}

function isSameLeaf(old: unknown, next: unknown, depth: number): boolean {
  if (isDate(next)) return Object.is(Number(old), Number(next));
  if (isBytes(next) && isBytes(old)) return old.length === next.length && old.every((byte, i) => byte === next[i]);
  const items = isCollection(old) && [...old];
  return !!items && isCollection(next) && shareAt(items, [...next], depth) === items;
}

function shareAt(old: unknown, next: unknown, depth: number): unknown {
  if (Object.is(old, next) || !old || !next || typeof old !== 'object' || tagOf(old) !== tagOf(next)) return next;
  if (depth > DEEPEST) throw new RangeError();
  let made: object;
  if (Array.isArray(next)) made = shareRows(old as unknown[], next, depth + 1);
  else if (isPlainObject(old) && isPlainObject(next)) {
    made = Object.fromEntries(Object.entries(next).map(([name, each]) => [name, shareAt(old[name], each, depth + 1)]));
  } else return isSameLeaf(old, next, depth + 1) ? old : next;

  const entries = Object.entries(made);
  function isSameAs(other: object): boolean {
    const others = Object.entries(other);
    const isSameEntry = ([name, each]: [string, unknown], i: number): boolean =>
      name === others[i][0] && Object.is(each, others[i][1]);
    return others.length === entries.length && entries.every(isSameEntry);
  }
  if (isSameAs(old)) return old;
  if (isSameAs(next)) return next;
  return Object.isFrozen(next) ? Object.freeze(made) : made;
}

/** A value that equals `next`, made of the parts of `old` wherever those are equal. */
export function share<T>(old: unknown, next: T): T {
  try {
    return shareAt(old, next, 0) as T;
  } catch {
    return next;
  }
}

/** Freezes the arrays and plain objects in a value. */
export function freeze<T>(value: T): T {
  if ((Array.isArray(value) || isPlainObject(value)) && !Object.isFrozen(value)) {
    Object.values(Object.freeze(value)).forEach(freeze);
  }
  return value;
}
