// What the host may call. src/kernel/instance.ts describes each function, and src/kernel/js/ mirrors them.
// The first two are for tests, which hold them against the reference implementation.
export { compress, decompress } from './lz4';
export { reserve } from './memory';
export { checksum, expand, pack, parse } from './record';
