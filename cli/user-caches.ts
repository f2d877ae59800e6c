// The caches that a module of the user's exports, with the stores and keys that the app itself gives them.
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Cache } from '../src/cache/api/cache.js';
import type { Registry } from '../src/cache/api/registry-types.js';
import { codeOf } from '../src/errors/causes.js';
import { hasMethods } from '../src/options/parse.js';
import { ONLY_LOOKING } from '../src/outbox/link.js';
import { UsageError } from './settings.js';

/** By the name of each export, or for a registry, of each of its caches: as `registry.name` if two would clash. */
export type UserCaches = ReadonlyMap<string, () => Cache>;

const isCache = (value: unknown): value is Cache => hasMethods(value, 'getOrSet', 'stats', 'namespace');
const isRegistry = (value: unknown): value is Registry =>
  hasMethods(value, 'get', 'close') && Array.isArray(Object(value).names);

async function load(path: string): Promise<object> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`There is no file ${resolve(path)}`);
  Object.assign(globalThis, { [ONLY_LOOKING]: true });
  try {
    return await import(pathToFileURL(path).href);
  } catch (error) {
    const hint =
      codeOf(error) === 'ERR_UNKNOWN_FILE_EXTENSION'
        ? ' Build it first, or use Node 22.18 or later for TypeScript.'
        : '';
    throw new Error(`${path} did not load: ${Object(error).message ?? error}.${hint}`);
  }
}

export async function loadCaches(path: string): Promise<UserCaches> {
  const { default: standard, ...named } = (await load(path)) as Record<string, unknown>;
  // What a CommonJS module exports is under `default`.
  const inner = isCache(standard) || isRegistry(standard) ? {} : Object(standard);
  const found: [name: string, fullName: string, get: () => Cache][] = [];
  const seen = new Set<unknown>();
  for (const [name, value] of Object.entries({ ...named, default: standard, ...inner })) {
    if (seen.has(value)) continue;
    seen.add(value);
    if (isCache(value)) found.push([name, name, () => value]);
    if (isRegistry(value)) for (const each of value.names) found.push([each, `${name}.${each}`, () => value.get(each)]);
  }
  const isShared = (name: string): boolean => found.filter(([other]) => other === name).length > 1;
  const caches = new Map(found.map(([name, fullName, get]) => [isShared(name) ? fullName : name, get]));
  if (!caches.size)
    throw new UsageError(`${path} exports no cache: export what createCache() or createRegistry() gives`);
  return caches;
}

export function pickCache(caches: UserCaches, name: string | undefined): Cache {
  const names = [...caches.keys()];
  const get = caches.get(name ?? names[0]);
  if (!get || (name === undefined && names.length > 1))
    throw new UsageError(`--cache must be one of: ${names.join(', ')}`);
  return get();
}

/** Another process's memory cannot be reached, and working on an empty copy of it would only seem to succeed. */
export async function checkShared(cache: Cache): Promise<void> {
  // A store such as `autoStore()` is chosen by the first call.
  await cache.has('stashline', { silent: true });
  const { persistent, store } = cache.stats();
  if (!persistent)
    throw new Error(`This cache is on the ${store} store, so its entries are only in your app's own process.`);
}
