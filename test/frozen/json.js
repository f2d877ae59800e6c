// JSON with bytes and infinities. Long runs of one byte, which stand for large values, are kept short.
import { fromBase64 } from '../../dist/src/value/base64.js';

const toBase64 = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));

export const toText = (data) =>
  JSON.stringify(data, function (name, value) {
    const raw = this[name];
    if (raw instanceof Uint8Array || raw instanceof ArrayBuffer) {
      return { $bytes: toBase64(new Uint8Array(raw)).replace(/A{100,}/g, ({ length }) => `(${length})`) };
    }
    return typeof value === 'number' && !Number.isFinite(value) ? { $number: `${value}` } : value;
  });

export const revive = (data) =>
  JSON.parse(JSON.stringify(data), (_, value) => {
    if (value?.$bytes !== undefined)
      return fromBase64(value.$bytes.replace(/\((\d+)\)/g, (_, length) => 'A'.repeat(length)));
    return value?.$number ? Number(value.$number) : value;
  });
