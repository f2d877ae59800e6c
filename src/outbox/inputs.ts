// Turns a write's input into what is stored and back, with the refs in it, and with FormData.

import { decodeValue } from '../value/decode.js';
import { encodeValue } from '../value/encode.js';
import type { CustomType, Encoded } from '../value/types.js';
import { fillIn, idsIn, refText, refuseHiddenRefs } from './ref-text.js';
import type { Ref } from './types.js';
import type { Captured, Write } from './write.js';

/** For a write's own `subject` and `optimistic`. */
export interface About {
  readonly id: string;
  readonly ref: never;
}

export interface Inputs {
  encode(value: unknown): Encoded;
  /** Takes the input as it is now, with the results that are known already. */
  capture(input: unknown): Captured;
  /** A new copy, in which each ref whose result is known has become that result. */
  decode(encoded: Encoded): unknown;
  /** As a change may alter the value that it is given. */
  copy(value: unknown): unknown;
  /** Throws if a text in it uses a field that a result lacks. */
  check(encoded: Encoded): void;
  refTo(write: Write): Ref;
  /** For a write that need not be stored yet. Its `ref` is its result once that is known. */
  about(id: string, result?: unknown): About;
  /** Puts the known results in place of the refs in a text. */
  fillIn(text: string): string;
  resultOf(write: Write): unknown;
}

class WriteRef {
  constructor(
    readonly write: Write,
    readonly path: string[],
  ) {}
}

/** The field through which a ref gives what it stands for. */
const TARGET = Symbol();

export function createInputs(appTypes: readonly CustomType[], writes: ReadonlyMap<string, Write>): Inputs {
  const refs = new WeakMap<Write, Ref>();
  let needs: string[] = [];

  const resultOf = ({ status: { reply } }: Write): unknown => reply && (decode(reply.result) as unknown[])[0];
  const pick = (value: unknown, path: string[]): unknown => path.reduce((each, field) => Object(each)[field], value);
  /** The result if it is known, and otherwise the ref. */
  const resolve = (write: Write | undefined, path: string[]): unknown =>
    write && pick(write.status.reply ? resultOf(write) : refTo(write), path);

  /** Each field gives the same ref each time, so that an optimistic change can compare ids. */
  function makeRef(write: Write, path: string[]): Ref {
    const target = new WriteRef(write, path);
    const toText = (): string => (write.status.reply ? `${resolve(write, path)}` : refText('ref', write.id, path));
    const fields = new Map<PropertyKey, unknown>([
      [TARGET, target],
      ['then', undefined],
      ['toString', toText],
      ['toJSON', () => (write.status.reply ? resolve(write, path) : refText('json', write.id, path))],
      [Symbol.toPrimitive, toText],
    ]);
    return new Proxy(Object.create(WriteRef.prototype), {
      get(_, field) {
        // Vue asks each object whether it is one of its own, and to be left alone this one must say so.
        if (typeof field === 'string' && field.startsWith('__v_')) return field === '__v_skip' || undefined;
        if (typeof field === 'string' && !fields.has(field)) fields.set(field, makeRef(write, [...path, field]));
        return fields.get(field);
      },
    });
  }

  function refTo(write: Write): Ref {
    if (!refs.has(write)) refs.set(write, makeRef(write, []));
    return refs.get(write) as Ref;
  }

  const refType: CustomType<WriteRef, [id: string | null, pathOrValue: unknown]> = {
    name: 'stashline:ref',
    class: WriteRef,
    encode(ref) {
      const { write, path } = Object(ref)[TARGET] as WriteRef;
      if (write.status.reply) return [null, resolve(write, path)];
      needs.push(write.id);
      return [write.id, [...path]];
    },
    decode: ([id, data]) => (id ? resolve(writes.get(id), data as string[]) : data) as WriteRef,
  };
  const formType: CustomType<FormData, [string, string | File][]> = {
    name: 'stashline:FormData',
    class: globalThis.FormData ?? WriteRef,
    encode: (form) => [...form],
    decode(fields) {
      const form = new FormData();
      for (const field of fields) form.append(...field);
      return form;
    },
  };
  const types = [refType, formType, ...appTypes] as CustomType[];

  /** Puts the known results in place of the refs that are part of a text. Unless `strictly`, a missing field stays. */
  const withResults = (encoded: Encoded, strictly?: boolean): Encoded => ({
    ...encoded,
    text: fillIn(encoded.text, (id, path) => {
      const write = writes.get(id);
      if (!write?.status.reply) return undefined;
      const result = resolve(write, path);
      return strictly || result !== undefined ? [result] : undefined;
    }),
  });
  const encode = (value: unknown): Encoded => encodeValue([value], types);
  const decode = (encoded: Encoded): unknown => decodeValue(withResults(encoded), types);

  return {
    encode,
    decode: (encoded) => (decode(encoded) as unknown[])[0],
    copy: (value) => (decode(encode(value)) as unknown[])[0],
    check: (encoded) => void withResults(encoded, true),
    refTo,
    about: (id, result) => ({ id, ref: (result ?? refTo(writes.get(id) ?? ({ id, status: {} } as Write))) as never }),
    fillIn: (text) => JSON.parse(withResults({ text: JSON.stringify(text), rich: false, attachments: [] }).text),
    resultOf,
    capture(value) {
      needs = [];
      const input = withResults(encode(value));
      refuseHiddenRefs(input);
      return { input, needs: [...needs, ...idsIn(input.text)] };
    },
  };
}
