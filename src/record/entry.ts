import { corrupt } from '../errors/cache-error.js';
import { decodeValue } from '../value/decode.js';
import { clonePlain, deepFreeze, type Outline, outlineOf } from '../value/plain.js';
import type { CustomType, Encoded } from '../value/types.js';

export type Version = string | number;

/** A value and its metadata. Times are in milliseconds. */
export interface Entry {
  /** The cache's name, the namespaces and the key: see store/ids.ts. */
  id: string;
  value: Encoded;
  createdAt: number;
  /** When it stops being fresh. */
  expiresAt: number;
  staleWhileRevalidate: number;
  staleIfError: number;
  tags: readonly string[];
  version: Version | undefined;
  pinned: boolean;
  encrypt: boolean;
  /** The length of its record, once it has one. */
  size: number;
  /** Set when an encrypted cache could not authenticate the record, and the reader passed `encrypt: false`. */
  unverified?: boolean;
  /** The copy that was decoded to prove the record sound, kept for the first reader. */
  firstCopy?: unknown;
  wasCopied?: boolean;
  /** Plain data, parsed once for later readers to copy. */
  template?: unknown;
  outline?: Outline;
  /** The template, once it has been frozen. */
  frozen?: unknown;
}

export const staleWindow = (entry: Entry): number => Math.max(entry.staleWhileRevalidate, entry.staleIfError);

/** When the last of the entry's stale windows ends. */
export const keepUntil = (entry: Entry): number => entry.expiresAt + staleWindow(entry);

/** Text counts a byte for each character. Only for an entry that has been stored, whose Blobs are bytes by then. */
export const rawSize = ({ value: { text, attachments } }: Entry): number =>
  attachments.reduce((sum, bytes) => sum + (bytes as Uint8Array).length, text.length);

/** The value, as a copy that the caller may change, or with `frozen`, as the one that all such callers share. */
export function copyValue(entry: Entry, types: readonly CustomType[], frozen?: boolean): unknown {
  if (frozen && entry.frozen !== undefined) return entry.frozen;
  const { firstCopy, value } = entry;
  entry.firstCopy = undefined;
  if (value.rich || (firstCopy !== undefined && !frozen)) return firstCopy ?? decodeValue(value, types);
  // Most loaded values are read once, by the caller who loaded them, and would not repay a template.
  if (!entry.wasCopied && !entry.template && !frozen) {
    entry.wasCopied = true;
    return JSON.parse(value.text);
  }
  entry.template ??= firstCopy ?? JSON.parse(value.text);
  try {
    if (frozen) {
      entry.frozen = deepFreeze(entry.template);
      return entry.frozen;
    }
    entry.outline ??= outlineOf(entry.template);
    return clonePlain(entry.template, entry.outline);
  } catch (error) {
    // Only a forged record can be nested deeply enough to overflow the stack.
    throw corrupt(error);
  }
}
