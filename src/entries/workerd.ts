// The entry for Cloudflare Workers. Its types are those of main.ts.
import * as workers from 'cloudflare:workers';
import type { Registry, RegistryDefinitions, RegistryOptions } from '../cache/api/registry-types.js';
import { registryOf } from '../cache/registry.js';
import module from '../kernel/kernel.wasm';
import { cacheMaker } from './edge.js';

export * from './common.js';

// A named import would fail to link on a workerd from before July 2025.
export const createCache = /* @__PURE__ */ cacheMaker(module, { waitUntil: (work) => workers.waitUntil?.(work) });

export const createRegistry = (
  definitions: RegistryDefinitions<string>,
  options?: RegistryOptions<string>,
): Registry<string> => registryOf(createCache as never, definitions, options);
