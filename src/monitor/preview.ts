// A value as short, masked text. It stops walking once it has enough, so a large value costs no more than a small one.

import { type Parser, refuse } from '../options/parse.js';
import { size } from '../options/size.js';
import { textEncoder } from '../runtime/globals.js';
import { isDate, isMap, tagOf } from '../runtime/realm.js';
import { HIDDEN, type Mask } from './mask.js';

export const DEFAULT_PREVIEW_SIZE = 2048;
const ELLIPSIS = '…';

/** The largest preview, written as JSON, still fits in a line that the server reads. */
export const previewSizeOption: Parser<number> = (input, name) => {
  const bytes = size(input, name);
  return bytes >= 16 && bytes <= 32_768 ? Math.floor(bytes) : refuse(name, 'a size from 16 bytes to 32 KiB', input);
};

/** `maxBytes` counts UTF-8. */
export function cutPreview(text: string, maxBytes: number): string {
  const encoder = textEncoder();
  if (text.length <= maxBytes && encoder.encode(text).length <= maxBytes) return text;
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(maxBytes - 3)).read) + ELLIPSIS;
}

/** Such as `string`, `Array`, `Map`, or the name of a class. */
export const typeName = (value: unknown): string =>
  value === null
    ? 'null'
    : typeof value === 'object'
      ? (Object.getPrototypeOf(value)?.constructor?.name ?? 'Object')
      : typeof value;

function leaf(value: unknown, mask: Mask, maxBytes: number): string | undefined {
  // Masking can shorten text, so more is taken than will be shown.
  const quoted = (text: string): string =>
    JSON.stringify(mask.text(text.slice(0, 4 * Math.max(maxBytes, DEFAULT_PREVIEW_SIZE))));
  if (typeof value === 'string') return quoted(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'function';
  if (typeof value !== 'object' || !value) return String(value);
  const type = tagOf(value);
  if (isDate(value)) return `Date(${value.toJSON()})`;
  if (/^(URL|RegExp|Error)$/.test(type)) return `${type}(${quoted(String(value))})`;
  const isBinary = ArrayBuffer.isView(value) || /^(ArrayBuffer|Blob|File)$/.test(type);
  return isBinary ? `${type}(${Object(value).byteLength ?? Object(value).size} bytes)` : undefined;
}

export function previewOf(root: unknown, mask: Mask, maxBytes: number): string {
  let text = '';
  const open: unknown[] = [];
  const isSecret = (name: unknown): boolean =>
    typeof name === 'string' && name.length < 200 && !/[=\n]|: /.test(name) && mask.isSecret(name);

  function write(value: unknown): void {
    const short = open.includes(value) ? '(cycle)' : leaf(value, mask, maxBytes);
    if (short !== undefined) {
      text += short;
      return;
    }
    const isList = Array.isArray(value) || tagOf(value) === 'Set';
    const pairs = isMap(value) || isList ? (value as Map<unknown, unknown>).entries() : Object.entries(value as object);
    // Headers and forms are often kept as `[name, value, …]`, or as `{ name, value }`.
    const { name, Name, key, Key } = value as Record<string, unknown>;
    const isLabelled = [name, Name, key, Key].some(isSecret);
    const indent = `\n${'  '.repeat(open.push(value))}`;
    let count = 0;
    text += isList ? '[' : '{';
    for (const [name, item] of pairs) {
      if (text.length > maxBytes) break;
      text += `${count++ ? ',' : ''}${indent}${isList ? '' : `${leaf(name, mask, maxBytes) ?? '(object)'}: `}`;
      const isNamed = isList
        ? typeof name === 'number' && name % 2 === 1 && isSecret(Object(value)[name - 1])
        : isSecret(name) || (isLabelled && (name === 'value' || name === 'Value'));
      if (isNamed) text += `"${HIDDEN}"`;
      else write(item);
    }
    open.pop();
    text += `${count ? indent.slice(0, -2) : ''}${isList ? ']' : '}'}`;
  }

  write(root);
  return cutPreview(text, maxBytes);
}
