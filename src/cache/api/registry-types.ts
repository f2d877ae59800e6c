import type { Cache, Untyped } from './cache.js';
import type { CacheOptions } from './types.js';

/** A function is called when its cache is first asked for. */
export type RegistryDefinitions<Name extends string> = Record<Name, CacheOptions | (() => CacheOptions)>;

export interface RegistryOptions<Name extends string> {
  /** The cache that `get()` gives. Default: the one named `'default'`, or else the first. */
  default?: Name | undefined;
}

export interface Registry<Name extends string = string> {
  readonly names: readonly Name[];
  get<Types = Untyped>(name?: Name): Cache<Types>;
  /** Defines one more cache, which is also made on its first `get`. Gives this registry, typed with the new name. */
  add<Added extends string>(name: Added, definition: CacheOptions | (() => CacheOptions)): Registry<Name | Added>;
  /** Closes the caches that have been made. */
  close(): Promise<void>;
}
