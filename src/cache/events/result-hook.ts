import type { Cache } from '../api/cache.js';

/** Sees what each method returns, and gives what its caller gets. A monitor counts rejections with it. */
export type ResultHook = (result: unknown, cache: Cache) => unknown;

const HOOK = Symbol.for('stashline.observers');

/** Passes each method's result through the hook, once `perCache` has left one on `waitUntil`. */
export function hookResults(cache: Cache): Cache {
  for (const [name, method] of Object.entries(cache)) {
    if (typeof method !== 'function' || name === 'waitUntil') continue;
    Object(cache)[name] = (...args: unknown[]) => {
      const result = method(...args);
      return Object(cache.waitUntil)[HOOK]?.(result, cache) ?? result;
    };
  }
  return cache;
}
