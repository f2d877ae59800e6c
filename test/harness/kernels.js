// The two kernels at their lowest level, for tests and benchmarks that go under the public API.
import { readFileSync } from 'node:fs';
import { HEAP } from '../../dist/src/kernel/instance.js';
import { createJsInstance } from '../../dist/src/kernel/js/instance.js';
import { compress, decompress } from '../../dist/src/kernel/js/lz4.js';
import { createKernel } from '../../dist/src/kernel/kernel.js';

export const WASM = readFileSync(new URL('../../dist/src/kernel/kernel.wasm', import.meta.url));
const module = new WebAssembly.Module(WASM);

export const INSTANCES = { wasm: () => new WebAssembly.Instance(module).exports, js: createJsInstance };

export const kernelOf = (kind) => createKernel(kind, INSTANCES[kind]);

/** Hashing and LZ4 as plain functions of bytes. */
export function primitivesOf(kind) {
  const instance = INSTANCES[kind]();
  const load = (bytes, spare) => {
    instance.reserve(HEAP + bytes.length + spare + 1024);
    memory().set(bytes, HEAP);
    return HEAP + bytes.length;
  };
  const memory = () => new Uint8Array(instance.memory.buffer);
  const lz4 =
    kind === 'wasm'
      ? instance
      : {
          compress: (...args) => compress(memory(), new DataView(memory().buffer), ...args),
          decompress: (...args) => decompress(memory(), ...args),
        };
  const take = (at, length) => memory().slice(at, at + length);
  return {
    hash: kernelOf(kind).hash,
    compress(bytes) {
      const end = load(bytes, bytes.length * 2);
      return take(end, lz4.compress(HEAP, bytes.length, end));
    },
    decompress(bytes, size) {
      const end = load(bytes, size);
      return lz4.decompress(HEAP, bytes.length, end, size) ? take(end, size) : undefined;
    },
  };
}
