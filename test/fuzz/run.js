// `node test/fuzz/run.js [runs] [seed]`. `runs` is the number of forged records, and the other properties get shares of it.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { OPFS_PROPERTIES } from './opfs-log.js';
import { RECORD_PROPERTIES } from './records.js';
import { TEXT_PROPERTIES } from './texts.js';

const [runs = 15_000, seed = 1] = process.argv.slice(2).map(Number);

const BUILT_IN = [Object, Array, Map, Set, Error, Function, Date, RegExp, Uint8Array];
const prototypes = () =>
  BUILT_IN.map(({ prototype }) => [Object.getPrototypeOf(prototype), Object.getOwnPropertyDescriptors(prototype)]);
const before = prototypes();

for (const [name, [share, property]] of Object.entries({
  ...RECORD_PROPERTIES,
  ...TEXT_PROPERTIES,
  ...OPFS_PROPERTIES,
})) {
  const numRuns = Math.ceil(runs * share);
  await fc.assert(property, { numRuns, seed });
  assert.deepEqual(prototypes(), before);
  console.log(`${numRuns} runs: ${name}`);
}
