import { because } from '../errors/cache-error.js';
import type { KernelInstance } from './instance.js';
import { createJsInstance } from './js/instance.js';
import { createKernel, type Kernel } from './kernel.js';

export type KernelChoice = 'auto' | 'wasm' | 'js';

/**
 * Gives each cache its kernel. Kernel calls are synchronous, so all caches can share one of each kind,
 * and a refusal is remembered so that a CSP reports it once.
 */
export function kernelChooser(loadModule: () => WebAssembly.Module): (choice: KernelChoice) => Kernel {
  let wasm: Kernel | undefined;
  let js: Kernel | undefined;
  let refusal: unknown;
  return (choice) => {
    if (choice !== 'js') {
      if (!wasm && !refusal) {
        try {
          const module = loadModule();
          wasm = createKernel('wasm', () => new WebAssembly.Instance(module).exports as unknown as KernelInstance);
        } catch (error) {
          refusal = error;
        }
      }
      if (wasm) return wasm;
      if (choice === 'wasm')
        throw because('UNSUPPORTED', "WASM with SIMD is refused here: use kernel: 'auto'", refusal);
    }
    js ??= createKernel('js', createJsInstance);
    return js;
  };
}
