// The entry for Next.js's edge runtime, which refuses a bundle that could compile WASM. Its types are those of main.ts.
import type { Registry, RegistryDefinitions, RegistryOptions } from '../cache/api/registry-types.js';
import { registryOf } from '../cache/registry.js';
import module from '../kernel/kernel.wasm?module';
import { cacheMaker } from './edge.js';

export * from './common.js';

export const createCache = /* @__PURE__ */ cacheMaker(module);

export const createRegistry = (
  definitions: RegistryDefinitions<string>,
  options?: RegistryOptions<string>,
): Registry<string> => registryOf(createCache as never, definitions, options);
