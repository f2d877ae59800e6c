import { closedError } from '../errors.js';
import { optionsParser, refuse, text, unknownName } from '../options/parse.js';
import { allEnded } from '../runtime.js';
import type { Cache, Untyped } from './api/cache.js';
import type { CacheOptions } from './api/types.js';

/** A function is called when its cache is first asked for. */
export type RegistryDefinitions<Name extends string> = Record<Name, CacheOptions | (() => CacheOptions)>;

export interface RegistryOptions<Name extends string> {
  /** The cache that `get()` gives. Default: the one named `'default'`, or else the first. */
  default?: Name | undefined;
}

export interface Registry<Name extends string = string> {
  readonly names: readonly Name[];
  get<Types = Untyped>(name?: Name): Cache<Types>;
  /** Closes the caches that have been made. */
  close(): Promise<void>;
}

export function registryOf<Name extends string>(
  create: (options: CacheOptions) => Cache,
  definitions: RegistryDefinitions<Name>,
  options: unknown,
): Registry<Name> {
  const names = (typeof definitions === 'object' ? Object.keys(definitions ?? {}) : []) as Name[];
  if (!names.length) refuse('The argument of createRegistry()', 'an object of cache options by name', definitions);
  const known = (name: unknown): Name =>
    names.includes(name as Name) ? (name as Name) : unknownName('cache', String(name), names);
  const chosen = optionsParser({ default: text })(options).default;
  const standard = known(chosen ?? names.find((name) => name === 'default') ?? names[0]);
  const made = new Map<Name, Cache>();
  let closed = false;

  return {
    names,
    get(name = standard) {
      if (!made.has(known(name))) {
        if (closed) throw closedError();
        const definition = definitions[name];
        const given = typeof definition === 'function' ? definition() : definition;
        made.set(name, create({ name, ...(Object(given) === given ? given : refuse(name, 'cache options', given)) }));
      }
      return made.get(name) as never;
    },
    async close() {
      closed = true;
      await allEnded([...made.values()].map((cache) => cache.close()));
    },
  };
}
