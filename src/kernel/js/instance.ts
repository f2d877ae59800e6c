// The JavaScript version of wasm/record.ts, for runtimes that refuse WASM or SIMD.
import {
  AUTH_TAG,
  CHECKSUM,
  COMPRESSION,
  DEFLATE,
  ENCRYPTED,
  FIXED_HEADER,
  FORMAT,
  KNOWN_FLAGS,
  LZ4,
  MAGIC,
  MAX_BODY,
  SALT_AND_IV,
  SEALED,
  SHORT_INPUT,
} from '../format.js';
import { DAMAGED, EXPANDED, HEAP, type KernelInstance, NEWER, RESULTS, WRAPPED } from '../instance.js';
import { compress, decompress } from './lz4.js';
import { xxh3 } from './xxh3.js';

export function createJsInstance(): KernelInstance {
  let bytes = new Uint8Array(HEAP * 2);
  let view = new DataView(bytes.buffer);
  const memory = { buffer: bytes.buffer };
  const load = (at: number): number => view.getUint32(at, true);
  const store = (at: number, ...words: number[]): void => {
    for (let i = 0; i < words.length; i++) view.setUint32(at + i * 4, words[i], true);
  };
  const copy = (to: number, from: number, length: number): unknown => bytes.copyWithin(to, from, from + length);

  const instance: KernelInstance = {
    memory,
    checksum: (at, length) => view.setBigUint64(at + length, xxh3(view, at, length), true),

    reserve(end) {
      if (end <= bytes.length) return;
      // Spare room keeps many small reservations from copying memory each time.
      const grown = new Uint8Array(end + (end >> 3));
      grown.set(bytes);
      bytes = grown;
      memory.buffer = grown.buffer;
      view = new DataView(grown.buffer);
    },

    pack(table, count, wanted, ...times) {
      const labels = table + count * 4;
      const labelsLength = load(table) + load(table + 4) + load(table + 8);
      const body = labels + labelsLength;
      const attachments = count - 4;
      let trailer = body;
      for (let i = 3; i < count; i++) trailer += load(table + i * 4);
      const record = trailer + attachments * 4 + 4;
      const size = record - body;
      const payloadOffset = FIXED_HEADER + labelsLength + (wanted & SEALED ? SALT_AND_IV : 0);
      const payload = record + payloadOffset;
      instance.reserve(payload + size + (size >> 7) + 64);
      copy(trailer, table + 16, attachments * 4);
      store(record - 4, attachments);

      let flags = wanted;
      let length = flags & LZ4 ? compress(bytes, view, body, size, payload) : size;
      if (length >= size) {
        flags &= ~LZ4;
        length = size;
        copy(payload, body, size);
      }

      store(record, MAGIC | (FORMAT << 16) | (flags << 24), size);
      for (let i = 0; i < 4; i++) view.setFloat64(record + 8 + i * 8, times[i], true);
      copy(record + 40, table, 12);
      copy(record + FIXED_HEADER, labels, labelsLength);
      if (!(flags & SEALED)) instance.checksum(record, payloadOffset + length);
      store(RESULTS, payloadOffset, length);
      return record;
    },

    expand(payload, length, compression, size) {
      if (size < 4 || size > MAX_BODY) return DAMAGED;
      let body = payload;
      if (compression === LZ4) {
        if (Math.floor(size / 255) > length) return DAMAGED;
        body += length;
        instance.reserve(body + size);
        if (!decompress(bytes, payload, length, body, size)) return DAMAGED;
      } else if (length !== size) return DAMAGED;

      const attachments = load(body + size - 4);
      let text = size - 4 - attachments * 4;
      const lengths = body + text;
      for (let i = 0; i < attachments && text >= 0; i++) text -= load(lengths + i * 4);
      if (text < 0) return DAMAGED;
      store(RESULTS + 8, body, text, lengths, attachments);
      return EXPANDED;
    },

    parse(record, length) {
      const end = length - CHECKSUM;
      if (end <= SHORT_INPUT || view.getUint16(record, true) !== MAGIC) return DAMAGED;
      if (xxh3(view, record, end) !== view.getBigUint64(record + end, true)) return DAMAGED;
      if (bytes[record + 2] > FORMAT) return NEWER;
      if (bytes[record + 2] < FORMAT || end < FIXED_HEADER) return DAMAGED;

      const flags = bytes[record + 3];
      const compression = flags & COMPRESSION;
      const size = load(record + 4);
      if (flags > KNOWN_FLAGS || compression > DEFLATE || size > MAX_BODY) return DAMAGED;
      if ((flags & (SEALED | ENCRYPTED)) === ENCRYPTED) return DAMAGED;

      const sealed = flags & SEALED;
      const payloadOffset =
        FIXED_HEADER + load(record + 40) + load(record + 44) + load(record + 48) + (sealed ? SALT_AND_IV : 0);
      const rest = end - payloadOffset - (sealed ? AUTH_TAG : 0);
      if (rest < 0) return DAMAGED;
      store(RESULTS, payloadOffset, rest);
      return sealed || compression === DEFLATE
        ? WRAPPED
        : instance.expand(record + payloadOffset, rest, compression, size);
    },
  };
  return instance;
}
