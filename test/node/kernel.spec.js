import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { xxhash3 } from 'hash-wasm';
import lz4 from 'lz4-napi';
import lz4js from 'lz4js';
import { createCipher } from '../../dist/src/crypto/cipher.js';
import { ENCRYPTED, LZ4, SEALED } from '../../dist/src/kernel/format.js';
import { createKernel } from '../../dist/src/kernel/kernel.js';
import { expect, test } from '../harness/fixtures.js';
import { INSTANCES, kernelOf, primitivesOf, WASM } from '../harness/kernels.js';
import { noise } from '../portable/samples.js';

const json = readFileSync(createRequire(import.meta.url).resolve('@octokit/webhooks-examples'));
const range = (length) => [...Array(length).keys()];
const same = (a, b) => Buffer.compare(a, b) === 0;

const INPUTS = [
  ...range(80).flatMap((length) => [noise(length), new Uint8Array(length), json.subarray(0, length)]),
  ...range(40).map((period) => Uint8Array.from({ length: 700 + period }, (_, i) => i % (period + 1))),
  ...[269, 270, 271, 4096, 65_535, 65_536, 65_537, 1_000_000].flatMap((length) => [
    noise(length),
    new Uint8Array(length),
    json.subarray(0, length),
    noise(length).map((byte) => byte & 1),
  ]),
  // Repeats at the edge of LZ4's reach.
  ...[65_534, 65_535, 65_536].map((gap) => Buffer.concat([noise(100), new Uint8Array(gap - 100), noise(100)])),
];

const TIMES = [1, 2, 3, 4];
const LABELS = ['"c/:k"', '["t"]', '2'];
const BODY = { text: JSON.stringify('\u4e2d text '.repeat(30)), attachments: [noise(9), new Uint8Array(), noise(3)] };

for (const kind of ['wasm', 'js']) {
  test(`the ${kind} hash equals hash-wasm's XXH3-64 at every length`, async () => {
    const { hash } = primitivesOf(kind);
    const bytes = noise(100_000);
    const wrong = [];
    for (const length of [...range(2200), 4095, 4096, 4097, 100_000]) {
      const input = bytes.subarray(0, length);
      if (hash(input) !== (await xxhash3(input))) wrong.push(length);
    }
    expect(wrong).toEqual([]);
  });

  test(`${kind} LZ4 blocks open in lz4-napi and lz4js, and lz4-napi's open in it`, () => {
    const { compress, decompress } = primitivesOf(kind);
    const wrong = INPUTS.filter((input) => {
      const block = compress(input);
      const size = Buffer.from(Uint32Array.of(input.length).buffer);
      const opened = new Uint8Array(input.length);
      lz4js.decompressBlock(block, opened, 0, block.length, 0);
      const theirs = lz4.compressSync(Buffer.from(input)).subarray(4);
      const results = [lz4.uncompressSync(Buffer.concat([size, block])), opened];
      results.push(decompress(block, input.length), decompress(theirs, input.length));
      return !results.every((result) => result && same(result, input));
    });
    expect(wrong.map(({ length }) => length)).toEqual([]);
  });

  test(`${kind} LZ4 refuses a block that reaches outside its input or output`, () => {
    const { decompress } = primitivesOf(kind);
    const blocks = {
      'literals past the input': [[0x50, 1, 2], 5],
      'literals past the output': [[0x30, 1, 2, 3], 2],
      'an offset before the start': [[0x10, 1, 2, 0, 0x50, 1, 2, 3, 4, 5], 10],
      'an offset of zero': [[0x10, 1, 0, 0, 0x50, 1, 2, 3, 4, 5], 10],
      'a match past the output': [[0x1f, 1, 1, 0, 255, 255, 0, 0x00], 100],
      'a length that never ends': [[0xf0, 255, 255, 255], 1000],
      'too little output': [[0x10, 1], 2],
      'no input': [[], 1],
    };
    for (const [name, [block, size]] of Object.entries(blocks)) {
      expect(decompress(Uint8Array.from(block), size), name).toBeUndefined();
    }
  });

  test(`one huge value does not leave the ${kind} kernel's memory huge`, () => {
    let instance;
    const kernel = createKernel(kind, () => (instance = INSTANCES[kind]()));
    const { record } = kernel.pack(LZ4, TIMES, LABELS, { text: '0', attachments: [new Uint8Array(30e6)] });
    expect(instance.memory.buffer.byteLength).toBeLessThan(1e6);
    expect(kernel.parse(record).body.attachments[0].length).toBe(30e6);
    expect(instance.memory.buffer.byteLength).toBeLessThan(1e6);
  });

  test(`the ${kind} kernel tells a newer format from damage`, () => {
    const kernel = kernelOf(kind);
    const { record } = kernel.pack(LZ4, TIMES, LABELS, BODY);
    record[2]++;
    expect(() => kernel.parse(record)).toThrow('damaged');
    kernel.finish(record);
    expect(() => kernel.parse(record)).toThrow('newer format');
  });
}

test('the kernels write the same record, byte for byte', () => {
  const [wasm, js] = ['wasm', 'js'].map(kernelOf);
  const different = INPUTS.filter((input) => {
    const body = { text: '0', attachments: [input] };
    return [0, LZ4].some((flags) => !same(...[wasm, js].map((each) => each.pack(flags, TIMES, LABELS, body).record)));
  });
  expect(different.map(({ length }) => length)).toEqual([]);
});

test('the kernels agree on every edited record whose checksum has been repaired', () => {
  const kernels = ['wasm', 'js'].map(kernelOf);
  const outcomeOf = (kernel, record) => {
    try {
      return JSON.stringify(kernel.parse(record));
    } catch (error) {
      // Bytes that are not UTF-8 are the decoder's to refuse.
      if (error.code) return error.code;
      throw error;
    }
  };
  const outcomes = new Set();
  for (const flags of [0, LZ4, LZ4 | SEALED]) {
    const { record } = kernels[0].pack(flags, TIMES, LABELS, BODY);
    for (const at of range(record.length - 8)) {
      for (const byte of [0, 1, 0x7f, 0xff, record[at] + 1]) {
        const edited = record.slice();
        edited[at] = byte;
        kernels[0].finish(edited);
        const [wasm, js] = kernels.map((kernel) => outcomeOf(kernel, edited));
        if (wasm !== js) expect(js, `byte ${at} set to ${byte}`).toBe(wasm);
        outcomes.add(wasm[0] === '{' ? 'parsed' : wasm);
      }
    }
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(['parsed', 'CORRUPT', 'UNSUPPORTED']));
});

test('the WASM kernel uses SIMD and imports nothing', () => {
  const text = readFileSync(new URL('../../build/kernel.wat', import.meta.url), 'utf8');
  expect(text).toMatch(/i64x2\.add/);
  expect(WebAssembly.Module.imports(new WebAssembly.Module(WASM))).toEqual([]);
});

test('a writer replaces its subkey after a set number of messages', async () => {
  const cipher = createCipher([noise(32)], undefined, 3);
  const salts = new Set();
  for (let i = 0; i < 7; i++) {
    const frame = kernelOf('wasm').pack(SEALED | ENCRYPTED, TIMES, LABELS, { text: `${i}`, attachments: [] });
    await cipher.seal(frame);
    salts.add(frame.record.slice(frame.start - 28, frame.start - 12).join());
    expect((await cipher.open(frame))[0]).toBe(48 + i);
  }
  expect(salts.size).toBe(3);
});
