import { allEnded } from '../async/promises.js';
import { closedError } from '../errors/cache-error.js';
import { optionsParser, refuse, text, unknownName } from '../options/parse.js';
import type { Cache } from './api/cache.js';
import type { Registry, RegistryDefinitions } from './api/registry-types.js';
import type { CacheOptions } from './api/types.js';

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
  const added = new Map<string, CacheOptions | (() => CacheOptions)>();
  let closed = false;

  const registry: Registry<Name> = {
    names,
    add(name, definition) {
      if (closed) throw closedError();
      if (names.includes(text(name, "A cache's name") as Name)) refuse("A cache's name", 'new to the registry', name);
      if (Object(definition) !== definition) refuse(name, 'cache options', definition);
      added.set(name, definition);
      names.push(name as string as Name);
      return registry as never;
    },
    get(name = standard) {
      if (!made.has(known(name))) {
        if (closed) throw closedError();
        const definition = added.get(name) ?? definitions[name];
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
  return registry;
}
