// Properties of the record format, below the cache.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { CacheError } from 'stashline';
import { deflate } from 'stashline/deflate';
import { createCipher } from '../../dist/src/crypto/cipher.js';
import { RICH } from '../../dist/src/kernel/format.js';
import { readRecord, writeRecord } from '../../dist/src/record/codec.js';
import { copyValue } from '../../dist/src/value/copy.js';
import { encodeValue } from '../../dist/src/value/encode.js';
import { kernelOf } from '../harness/kernels.js';
import { everyType, expectSame } from '../portable/samples.js';
import { edits, mutate } from './edits.js';
import { anyTree, anyValue } from './values.js';

const ID = 'app/:key';
const KERNELS = [kernelOf('wasm'), kernelOf('js')];
const cipher = createCipher([new Uint8Array(32).fill(7)]);
const settingsOf = (kernel, compression, cipher) => ({ kernel: () => kernel, compression, cipher, types: [] });
const MIXES = KERNELS.flatMap((kernel) =>
  ['lz4', deflate(), false].flatMap((compression) =>
    [undefined, cipher].map((each) => settingsOf(kernel, compression, each)),
  ),
);

function write(settings, value, encrypt = !!settings.cipher) {
  const times = { createdAt: 1e12, expiresAt: 2e12, staleWhileRevalidate: 5, staleIfError: Infinity };
  return writeRecord(settings, {
    id: ID,
    value: encodeValue(value, []),
    ...times,
    tags: ['t'],
    version: 2,
    pinned: false,
    encrypt,
  });
}

/** The entry, or the code of a clean error. Each way of copying its value must work too. */
async function outcomeOf(settings, record, id = ID) {
  try {
    const entry = await readRecord(settings, id, record, false);
    for (const frozen of [false, false, true]) copyValue(entry.value, [], frozen);
    const { value, createdAt, expiresAt, tags } = entry;
    return { value, createdAt, expiresAt, tags };
  } catch (error) {
    if (!(error instanceof CacheError) || error.cause instanceof WebAssembly.RuntimeError) throw error;
    return error.code;
  }
}

const SAMPLES = [
  0,
  'ab'.repeat(200),
  { list: Array(30).fill({ name: 'Ada', n: 1 }) },
  [new Uint8Array(90), new Map([[1n, new Date(0)]])],
  everyType(),
];
const records = (mixes) =>
  Promise.all(
    mixes.flatMap((settings) => SAMPLES.map(async (value) => ({ settings, record: await write(settings, value) }))),
  );
const PLAIN = await records(MIXES.slice(0, 6).filter((each) => !each.cipher));
const SEALED = await records(MIXES.filter((each) => each.cipher));
for (const { settings } of SEALED.slice(0, 1))
  SEALED.push({ settings, record: await write(settings, SAMPLES[2], false) });

function repaired(record) {
  if (record.length >= 8) KERNELS[0].finish(record);
  return record;
}

const isSame = (a, b) => Buffer.from(a).equals(b);
/** A payload in another compression is a matter for fflate or the platform, which the last property covers. */
const readers = KERNELS.map((kernel) => settingsOf(kernel, deflate()));

/** Each with its share of the runs. */
export const RECORD_PROPERTIES = {
  'any value comes back through every mix of kernel, compression and encryption': [
    0.01,
    fc.asyncProperty(anyValue, fc.nat(), async (value, pick) => {
      for (const [i, settings] of MIXES.entries()) {
        const reader = { ...MIXES[(i + pick) % MIXES.length], cipher: settings.cipher };
        const entry = await readRecord(reader, ID, await write(settings, value), false);
        for (const _ of [1, 2]) await expectSame(copyValue(entry.value, []), value);
      }
    }),
  ],

  'a damaged record never opens': [
    0.2,
    fc.asyncProperty(fc.constantFrom(...PLAIN, ...SEALED), edits, async ({ settings, record }, list) => {
      const damaged = mutate(record, list);
      if (!isSame(damaged, record)) assert.equal(await outcomeOf(settings, damaged), 'CORRUPT');
    }),
  ],

  'with its checksum repaired, a record gives both kernels the same clean result, whatever else is in their memory': [
    1,
    fc.asyncProperty(fc.constantFrom(...PLAIN), edits, async ({ record }, list) => {
      const forged = repaired(mutate(record, list));
      const outcomes = [];
      for (const [i, reader] of readers.entries()) {
        // A read outside the record would find different bytes in each.
        reader.kernel().hash(new Uint8Array(8192).fill(49 + i));
        outcomes.push(await outcomeOf(reader, forged));
      }
      assert.deepEqual(outcomes[0], outcomes[1]);
      for (const reader of readers) assert.equal((await outcomeOf(reader, PLAIN[1].record)).value.text.length, 402);
    }),
  ],

  'a sealed record that was edited, or moved to another key or cache, does not open': [
    0.1,
    fc.asyncProperty(
      fc.constantFrom(...SEALED),
      edits,
      fc.constantFrom('app/:kez', 'apq/:key'),
      async ({ settings, record }, list, id) => {
        const forged = repaired(mutate(record, list));
        if (!isSame(forged, record)) assert.equal(typeof (await outcomeOf(settings, forged)), 'string');
        const moved = Buffer.from(record);
        moved.write(id, moved.indexOf(ID));
        assert.equal(await outcomeOf(settings, record, id), 'CORRUPT');
        assert.equal(await outcomeOf(settings, repaired(new Uint8Array(moved)), id), 'DECRYPT_FAILED');
      },
    ),
  ],

  'any tree, and any nesting, decodes cleanly': [
    0.2,
    fc.asyncProperty(
      anyTree,
      fc.constantFrom(0, 0, 0, 0, 0, 0, 0, 999, 1001, 20_000),
      fc.boolean(),
      async (tree, depth, isRich) => {
        const text = '{"a":'.repeat(depth) + JSON.stringify(tree) + '}'.repeat(depth);
        const body = { text, attachments: [new Uint8Array(8), new Uint8Array(3)] };
        const { record } = KERNELS[0].pack(isRich ? RICH : 0, [0, 1, 0, 0], [JSON.stringify(ID), '', ''], body);
        await outcomeOf(readers[0], record);
      },
    ),
  ],

  "the platform's own inflater gives a clean result too": [
    0.02,
    fc.asyncProperty(
      fc.constantFrom(...PLAIN.filter(({ record }) => record[3] & 2)),
      edits,
      async ({ record }, list) => {
        await outcomeOf(MIXES[0], repaired(mutate(record, list)));
      },
    ),
  ],
};
