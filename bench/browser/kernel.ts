// The kernel and the value encoding alone. Each side starts and ends with data that the caller owns.
import * as devalue from 'devalue';
import * as lz4 from 'lz4-wasm/lz4_wasm_bg.js';
import { Packr } from 'msgpackr';
import superjson from 'superjson';
import xxhash from 'xxhash-wasm';
import { kernelChooser } from '../../src/kernel/choose.js';
import { WASM_MODULE } from '../../src/kernel/embedded.js';
import { fromEmbeddedText } from '../../src/kernel/embedded-text.js';
import { CHECKSUM, LZ4, RICH } from '../../src/kernel/format.js';
import { decodeValue } from '../../src/value/decode.js';
import { encodeValue } from '../../src/value/encode.js';
import { race } from '../race.js';
import { type Row, type Section, versus } from '../rows.js';
import { equalTo, payloads, richValues } from './workloads.js';

type Bytes = Uint8Array<ArrayBuffer>;

const ours = kernelChooser(() => new WebAssembly.Module(fromEmbeddedText(WASM_MODULE)))('wasm');
const pack = (flags: number, text: string, attachments: Bytes[]): Bytes =>
  ours.pack(flags, [0, 0, 0, 0], ['', '', ''], { text, attachments }).record;
const lengthOf = (all: Uint8Array[]): number => all.reduce((sum, { length }) => sum + length, 0);

export const kernel: Section = async () => {
  // The package expects a bundler to link its module.
  const imports = { './lz4_wasm_bg.js': lz4 };
  Object.assign(globalThis, {
    lz4Exports: (await WebAssembly.instantiateStreaming(fetch('/data/lz4'), imports)).instance.exports,
  });
  const { h64Raw } = await xxhash();
  const inputs = (await payloads()).values.map((value) => new TextEncoder().encode(JSON.stringify(value)));
  const [records, blocks] = [inputs.map((bytes) => pack(LZ4, '', [bytes])), inputs.map((bytes) => lz4.compress(bytes))];
  const over = <T>(name: string, all: T[], each: (input: T) => unknown) => ({
    name,
    run: () => all.map((one) => each(one)),
  });

  const packing = await race(
    [over('', inputs, (bytes) => pack(LZ4, '', [bytes])), over('lz4-wasm', inputs, lz4.compress)],
    41,
  );
  const readers = [
    over('', records, (record) => ours.parse(record).body?.attachments[0]),
    over('lz4-wasm', blocks, lz4.decompress),
  ];
  const parsing = await race(
    readers.map((reader) => ({ ...reader, after: equalTo(inputs) })),
    21,
  );
  const hashing = await race([over('', inputs, ours.hash), over('xxhash-wasm', inputs, h64Raw)], 41);
  // The blocks alone: a record has a header, and lz4-wasm puts four bytes of length first.
  const payloadOf = (record: Bytes): Bytes => record.subarray(ours.parse(record).start, -CHECKSUM);
  const [own, theirs] = [records.map(payloadOf), blocks.map((block) => block.subarray(4))].map(
    (all) => lengthOf(inputs) / lengthOf(all),
  );
  return [
    versus('LZ4 compress, with header and checksum', packing[0], [packing[1]], 1),
    versus('LZ4 decompress, with checksum', parsing[0], [parsing[1]], 1),
    {
      work: 'LZ4 ratio of the blocks',
      ours: own.toFixed(2),
      beside: `lz4-wasm: ${theirs.toFixed(2)}`,
      ratio: own / theirs,
      target: 1,
    },
    versus('Hash', hashing[0], [hashing[1]], 1),
  ];
};

export const codec: Section = async () => {
  const packr = new Packr({ structuredClone: true, int64AsType: 'bigint' });
  const trips: Record<string, (value: unknown) => unknown> = {
    Stashline(value) {
      const { text, rich, attachments } = encodeValue(value, []);
      const { body } = ours.parse(pack(LZ4 | (rich ? RICH : 0), text, attachments as Bytes[]));
      return body && decodeValue({ ...body, rich }, []);
    },
    msgpackr: (value) => packr.unpack(packr.pack(value)),
    devalue: (value) => devalue.parse(devalue.stringify(value)),
    superjson: (value) => superjson.parse(superjson.stringify(value)),
  };
  const rows: Row[] = [];
  for (const [kind, values] of Object.entries({ payloads: (await payloads()).values, 'rich types': richValues() })) {
    const after = equalTo(values);
    const [own, ...peers] = await race(
      Object.entries(trips).map(([name, trip]) => ({ name, after, run: () => values.map((value) => trip(value)) })),
      7,
    );
    rows.push(
      ...peers.map((peer) =>
        versus(`Value to record and back, ${kind}`, own, [peer], peer.name === 'msgpackr' ? 1 : undefined),
      ),
    );
  }
  return rows;
};
