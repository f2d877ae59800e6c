// An engine that keeps only bytes gets each record inside an envelope that carries its metadata.
// docs/format.md gives the layout.

import type { Bytes } from '../../kernel/format.js';
import { textDecoder, textEncoder } from '../../runtime/globals.js';
import type { Item, ItemInfo } from '../contract.js';

export interface Head extends ItemInfo {
  readonly tags: readonly string[];
  /** The marks as they stood at the write. */
  readonly stamp: string;
  /** Names this one write: the writer's token, a dot and a count. */
  readonly write: string;
}

export interface Envelope {
  readonly head: Head;
  readonly bytes: Bytes;
}

const LAYOUT = 1;
/** The head's length and its checksum. */
export const PREAMBLE = 8;

/** FNV-1a. The record has its own checksum, so this covers the head alone. */
export const checksum = (bytes: Uint8Array): number =>
  bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>> 0;

export function formatHead({ id, createdAt, expiresAt, keepUntil, pinned, size, tags, stamp, write }: Head): string {
  // JSON turns Infinity into null. ASCII fits in a header and in KV's metadata.
  return JSON.stringify([LAYOUT, id, createdAt, expiresAt, keepUntil, pinned, size, tags, stamp, write]).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function parseHead(text: string): Head | undefined {
  try {
    const [layout, id, createdAt, expiresAt, keepUntil, pinned, size, tags, stamp, write] = JSON.parse(text);
    if (layout !== LAYOUT || ![id, stamp, write, ...tags].every((field) => typeof field === 'string')) return undefined;
    return {
      id,
      createdAt,
      expiresAt: expiresAt ?? Infinity,
      keepUntil: keepUntil ?? Infinity,
      pinned,
      size,
      tags,
      stamp,
      write,
    };
  } catch {
    return undefined;
  }
}

export function wrap(head: string, record: Bytes): Bytes {
  const encoded = textEncoder().encode(head);
  const bytes = new Uint8Array(PREAMBLE + encoded.length + record.length);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, encoded.length, true);
  view.setUint32(4, checksum(encoded), true);
  bytes.set(encoded, PREAMBLE);
  bytes.set(record, PREAMBLE + encoded.length);
  return bytes;
}

/** `undefined` when the bytes are not a sound envelope. */
export function unwrap(bytes: Bytes): Envelope | undefined {
  if (bytes.length < PREAMBLE) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const end = PREAMBLE + view.getUint32(0, true);
  const encoded = bytes.subarray(PREAMBLE, end);
  if (end > bytes.length || checksum(encoded) !== view.getUint32(4, true)) return undefined;
  const head = parseHead(textDecoder().decode(encoded));
  return head && { head, bytes: bytes.slice(end) };
}

export function itemOf({ head: { id, createdAt, expiresAt, keepUntil, pinned, tags }, bytes }: Envelope): Item {
  return { id, createdAt, expiresAt, keepUntil, pinned, tags, bytes };
}
