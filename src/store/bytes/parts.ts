// Bytes too many for one value of an engine go in parts. The parts are named by a token of their own and written
// first, so that whoever finds the manifest finds a finished write.

import type { Bytes } from '../../kernel/format.js';
import { isBytes } from '../../runtime/realm.js';

export const split = (bytes: Bytes, size: number): Bytes[] =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => bytes.slice(i * size, (i + 1) * size));

export function concat(parts: readonly Uint8Array[]): Bytes {
  const bytes = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** `undefined` if a part is missing. */
export const join = (parts: readonly unknown[]): Bytes | undefined =>
  parts.every((part) => isBytes(part)) ? concat(parts) : undefined;

/** More than any record needs, so that a damaged manifest cannot ask for endless reads. */
const MOST_PARTS = 100_000;

export const partNumbers = (count: number): number[] =>
  Number.isInteger(count) && count > 0 && count <= MOST_PARTS ? [...Array(count).keys()] : [];
