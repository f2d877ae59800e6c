// The two kernels at their lowest level, for tests and benchmarks that go under the public API.
import { readFileSync } from 'node:fs';
import { HEAP } from '../../dist/src/kernel/instance.js';
import { createJsInstance } from '../../dist/src/kernel/js/instance.js';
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
    new Uint8Array(instance.memory.buffer).set(bytes, HEAP);
    return HEAP + bytes.length;
  };
  const take = (at, length) => new Uint8Array(instance.memory.buffer).slice(at, at + length);
  return {
    hash(bytes) {
      const end = load(bytes, 8);
      instance.checksum(HEAP, bytes.length);
      return Buffer.from(take(end, 8).reverse()).toString('hex');
    },
    compress(bytes) {
      const end = load(bytes, bytes.length * 2);
      return take(end, instance.compress(HEAP, bytes.length, end));
    },
    decompress(bytes, size) {
      const end = load(bytes, size);
      return instance.decompress(HEAP, bytes.length, end, size) ? take(end, size) : undefined;
    },
  };
}
