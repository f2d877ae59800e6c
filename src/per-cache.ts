import type { Cache } from './cache/api/cache.js';

/**
 * State that a layer keeps for a cache and all its views, which have one `waitUntil` in common. It is kept there, and
 * not in a module, so that two copies of the package find the same.
 */
export function perCache<T>(cache: Pick<Cache, 'waitUntil'>, name: string, make: () => T): T {
  const holder = cache.waitUntil as unknown as Record<symbol, T | undefined>;
  const key = Symbol.for(`stashline.${name}`);
  holder[key] ??= make();
  return holder[key];
}
