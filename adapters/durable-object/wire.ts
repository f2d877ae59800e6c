// Statements and their results between a Worker and the object: the length of some JSON, the JSON, and then the
// binary values that it refers to.
import { textDecoder, textEncoder } from '../../src/runtime/globals.js';
import { isArrayBuffer } from '../../src/runtime/realm.js';

export function pack(message: unknown): Blob {
  const blobs: ArrayBuffer[] = [];
  let size = 0;
  const text = JSON.stringify(message, (_, value) => {
    if (!isArrayBuffer(value)) return value;
    blobs.push(value);
    size += value.byteLength;
    return { $bytes: [size - value.byteLength, size] };
  });
  const json = textEncoder().encode(text);
  return new Blob([Uint32Array.of(json.length), json, ...blobs]);
}

export function unpack<T>(buffer: ArrayBuffer): T {
  const [length] = new Uint32Array(buffer, 0, 1);
  const start = 4 + length;
  return JSON.parse(textDecoder().decode(new Uint8Array(buffer, 4, length)), (_, value) =>
    value?.$bytes ? buffer.slice(start + value.$bytes[0], start + value.$bytes[1]) : value,
  );
}
