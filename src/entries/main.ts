// The entry for browsers, Node, Deno and Bun. The kernel is inlined, so no bundler needs to know about WASM.

import { memoryStore } from '../../adapters/memory/index.js';
import type { Cache, Untyped } from '../cache/api/cache.js';
import type { Registry, RegistryDefinitions, RegistryOptions } from '../cache/api/registry-types.js';
import type { CacheOptions } from '../cache/api/types.js';
import { createCore } from '../cache/core.js';
import { registryOf } from '../cache/registry.js';
import { createView } from '../cache/view.js';
import { kernelChooser } from '../kernel/choose.js';
import { WASM_MODULE } from '../kernel/embedded.js';
import { fromEmbeddedText } from '../kernel/embedded-text.js';

export * from './common.js';

const kernel = /* @__PURE__ */ kernelChooser(() => new WebAssembly.Module(fromEmbeddedText(WASM_MODULE)));

/**
 * Makes a cache. It does no I/O and starts no timer until it is used, so it may be called at the top of a Worker.
 *
 * @example
 * const cache = createCache({ name: 'app', store: indexedDbStore(), encryption: { key: deviceKey() } });
 */
export function createCache<Types = Untyped>(options?: CacheOptions): Cache<Types> {
  return createView(createCore(options, { kernel, defaultStore: memoryStore })) as never;
}

/**
 * Named caches, each made on first use.
 *
 * @example
 * const caches = createRegistry({ pages: { ttl: '1m' }, sessions: () => ({ store: kvStore(env.SESSIONS) }) });
 * await caches.get('sessions').set(id, session);
 */
export function createRegistry<Name extends string>(
  definitions: RegistryDefinitions<Name>,
  options?: RegistryOptions<NoInfer<Name>>,
): Registry<Name> {
  return registryOf(createCache, definitions, options);
}
