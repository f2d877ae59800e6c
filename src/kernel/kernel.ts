// Moves strings and bytes in and out of an instance's memory. Nothing that it returns is a view of that memory.

import { corrupt, fail, valueTooLarge } from '../errors/cache-error.js';
import { textDecoder, textEncoder } from '../runtime/globals.js';
import { AUTH_TAG, type Bytes, CHECKSUM, FIXED_HEADER, MAX_BODY, SEALED, SHORT_INPUT } from './format.js';
import { DAMAGED, HEAP, type KernelInstance, NEWER, RESULTS, WRAPPED } from './instance.js';
import { xxh3 } from './js/xxh3.js';

export type Times = [createdAt: number, expiresAt: number, staleWhileRevalidate: number, staleIfError: number];
export type Labels = [id: string, tags: string, version: string];

export interface Body {
  text: string;
  attachments: Bytes[];
}

/** A record, with the range of its payload. */
export interface Frame {
  record: Bytes;
  start: number;
  end: number;
}

export interface Parsed extends Frame {
  flags: number;
  /** The length of the body. */
  size: number;
  times: Times;
  labels: Labels;
  /** Absent while the payload is sealed or deflated. */
  body: Body | undefined;
}

export interface Kernel {
  readonly kind: 'wasm' | 'js';
  /** Strings must be well formed, as `JSON.stringify` leaves them. */
  pack(flags: number, times: Times, labels: Labels, body: Body): Frame;
  parse(record: Bytes): Parsed;
  /** The body may share memory with the payload. */
  expand(payload: Uint8Array, compression: number, size: number): Body;
  /** Fills in the checksum of a record that was changed after `pack`. */
  finish(record: Bytes): void;
  hash(data: string | Uint8Array): string;
}

/** WASM memory never shrinks, so an instance that has grown past this is dropped for a new one. */
const KEPT_MEMORY = 8 * 2 ** 20;

/** Chromium decodes a megabyte of non-Latin text seven times as fast in chunks, which need no fresh memory. */
const TEXT_CHUNK = 16_384;

const isContinuation = (byte: number): boolean => (byte & 0xc0) === 0x80;

export function createKernel(kind: Kernel['kind'], createInstance: () => KernelInstance): Kernel {
  const encoder = textEncoder();
  const decoder = textDecoder({ fatal: true, ignoreBOM: true });
  let instance: KernelInstance;
  let bytes: Bytes;
  let view: DataView;

  const follow = (): void => {
    const { buffer } = instance.memory;
    if (buffer === bytes?.buffer) return;
    bytes = new Uint8Array(buffer);
    view = new DataView(buffer);
  };
  const renew = (): void => {
    instance = createInstance();
    follow();
  };
  const reserve = (end: number): void => {
    if (end <= bytes.length) return;
    instance.reserve(end);
    follow();
  };
  const trimming =
    <A extends unknown[], R>(call: (...args: A) => R) =>
    (...args: A): R => {
      try {
        return call(...args);
      } finally {
        if (bytes.length > KEPT_MEMORY) renew();
      }
    };

  const word = (at: number): number => view.getUint32(at, true);
  const result = (index: number): number => word(RESULTS + index * 4);
  const readText = (start: number, length: number): string => {
    const end = start + length;
    let text = '';
    for (let from = start, to = start; from < end; from = to) {
      to = Math.min(from + TEXT_CHUNK, end);
      // A chunk takes in the rest of its last character, which is 3 bytes at most in sound text.
      for (let i = 0; i < 3 && to < end && isContinuation(bytes[to]); i++) to++;
      text += decoder.decode(bytes.subarray(from, to));
    }
    return text;
  };

  const write = (part: string | Uint8Array, at: number): number => {
    reserve(at + part.length + 8);
    if (typeof part !== 'string') {
      bytes.set(part, at);
      return part.length;
    }
    if (!part) return 0;
    // Room for the worst case would triple memory, so it is added only for what did not fit.
    const { read, written } = encoder.encodeInto(part, bytes.subarray(at));
    return written + write(part.slice(read), at + written);
  };

  /** With `source`, the bytes that the body was copied from, attachments are views of those and need no copy. */
  const readBody = (source?: Bytes): Body => {
    const attachments: Bytes[] = [];
    let at = result(2) + result(3);
    for (let i = 0; i < result(5); i++) {
      const end = at + word(result(4) + i * 4);
      // Not `subarray`: the source may be a Buffer, whose `slice` would not copy later.
      const shared = source && new Uint8Array(source.buffer, source.byteOffset + at - HEAP, end - at);
      attachments.push(shared ?? bytes.slice(at, end));
      at = end;
    }
    return { text: readText(result(2), result(3)), attachments };
  };

  const check = (status: number): number => {
    follow();
    if (status === DAMAGED) throw corrupt();
    if (status === NEWER) fail('UNSUPPORTED', 'A record in a newer format was read as a miss: upgrade Stashline.');
    return status;
  };

  renew();
  return {
    kind,

    pack: trimming((flags, times, labels, body) => {
      const parts = [...labels, body.text, ...body.attachments];
      let at = HEAP + parts.length * 4;
      let size = 0;
      parts.forEach((part, i) => {
        const length = write(part, at);
        view.setUint32(HEAP + i * 4, length, true);
        at += length;
        if (i > 2) size += length + 4;
        if (size > MAX_BODY) throw valueTooLarge();
      });
      const record = instance.pack(HEAP, parts.length, flags, ...times);
      follow();
      const start = result(0);
      const end = start + result(1);
      return { record: bytes.slice(record, record + end + (flags & SEALED ? AUTH_TAG : 0) + CHECKSUM), start, end };
    }),

    parse: trimming((record) => {
      const status = check(instance.parse(HEAP, write(record, HEAP)));
      let at = HEAP + FIXED_HEADER;
      const labels = [40, 44, 48].map((field) => {
        const length = word(HEAP + field);
        at += length;
        return readText(at - length, length);
      });
      return {
        record,
        start: result(0),
        end: result(0) + result(1),
        flags: record[3],
        size: word(HEAP + 4),
        times: [8, 16, 24, 32].map((field) => view.getFloat64(HEAP + field, true)) as Times,
        labels: labels as Labels,
        body: status === WRAPPED ? undefined : readBody(),
      };
    }),

    expand: trimming((payload, compression, size) => {
      check(instance.expand(HEAP, write(payload, HEAP), compression, size));
      return readBody(compression ? undefined : (payload as Bytes));
    }),

    finish: trimming((record) => {
      const end = write(record, HEAP) - CHECKSUM;
      instance.checksum(HEAP, end);
      record.set(bytes.subarray(HEAP + end, HEAP + end + CHECKSUM), end);
    }),

    hash: trimming((data) => {
      const length = write(data, HEAP);
      // Only here can an input be so short, so the module leaves that case to the JavaScript kernel, which has it anyway.
      if (length > SHORT_INPUT) instance.checksum(HEAP, length);
      const hash = length > SHORT_INPUT ? view.getBigUint64(HEAP + length, true) : xxh3(view, HEAP, length);
      return hash.toString(16).padStart(16, '0');
    }),
  };
}
