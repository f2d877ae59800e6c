// Edge runtimes compile no WASM from bytes, but accept a module that was imported.
import { memoryStore } from '../../adapters/memory/index.js';
import type { Cache } from '../cache/api/cache.js';
import { createCore, type Platform } from '../cache/core.js';
import { createView } from '../cache/view.js';
import { kernelChooser } from '../kernel/choose.js';

export function cacheMaker(
  module: WebAssembly.Module,
  more?: Pick<Platform, 'waitUntil'>,
): (options?: unknown) => Cache {
  const platform = { kernel: kernelChooser(() => module), defaultStore: memoryStore, ...more };
  return (options) => createView(createCore(options, platform));
}
