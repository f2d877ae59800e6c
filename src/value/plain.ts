// Plain data is what JSON gives back unchanged. It takes the engine's native path in both directions.
import { MAX_VALUE } from '../kernel/format.js';

export const MAX_DEPTH = 1000;

type Container = Record<string, unknown>;

export const isJsonLeaf = (value: unknown): boolean =>
  typeof value === 'number'
    ? Number.isFinite(value) && !Object.is(value, -0)
    : typeof value === 'string' || typeof value === 'boolean' || value === null;

/** False for anything that JSON would change, and for data past the limits, which the rich encoder refuses by path. */
export function isPlain(root: unknown): boolean {
  const seen = new Set<object>();
  let size = 0;

  const check = (value: unknown, depth: number): boolean => {
    if (typeof value === 'string') {
      size += value.length;
      return size <= MAX_VALUE;
    }
    if (typeof value !== 'object' || value === null) return isJsonLeaf(value);
    // JSON would split an object that is reached twice into two.
    if (depth >= MAX_DEPTH || seen.size === seen.add(value).size) return false;
    if (typeof (value as Container).toJSON === 'function' || Object.getOwnPropertySymbols(value).length) return false;

    const prototype = Object.getPrototypeOf(value);
    if (Array.isArray(value)) {
      size += value.length;
      if (prototype !== Array.prototype || size > MAX_VALUE) return false;
      for (let i = 0; i < value.length; i++) if (!check(value[i], depth + 1)) return false;
      return Object.values(value).length === value.length;
    }
    if (prototype !== Object.prototype) return false;
    for (const name in value) {
      size += name.length;
      if (!check((value as Container)[name], depth + 1)) return false;
    }
    return size <= MAX_VALUE;
  };
  return check(root, 0);
}

/** Where the containers inside a value are: the name of each, followed by its own outline. */
export type Outline = (string | number | Outline)[];

const FLAT: Outline = [];

export function outlineOf(value: unknown): Outline {
  const outline: Outline = [];
  if (typeof value !== 'object' || value === null) return FLAT;
  for (const name of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const child = (value as Container)[name];
    if (typeof child === 'object' && child !== null) outline.push(name, outlineOf(child));
  }
  return outline.length ? outline : FLAT;
}

/** Over twice as fast as parsing the text again: the engine copies each container whole, and no leaf is visited. */
export function clonePlain(value: unknown, outline: Outline): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Container;
  for (let i = 0; i < outline.length; i += 2) {
    const name = outline[i] as string;
    copy[name] = clonePlain(copy[name], outline[i + 1] as Outline);
  }
  return copy;
}

export function deepFreeze(value: unknown): unknown {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}
