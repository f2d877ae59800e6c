import type { StoredValue } from '../value/copy.js';

export type Version = string | number;

/** A value and its metadata. Times are in milliseconds. */
export interface Entry {
  /** The cache's name, the namespaces and the key: see store/ids.ts. */
  id: string;
  value: StoredValue;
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
}

export const staleWindow = (entry: Entry): number => Math.max(entry.staleWhileRevalidate, entry.staleIfError);

/** When the last of the entry's stale windows ends. */
export const keepUntil = (entry: Entry): number => entry.expiresAt + staleWindow(entry);

/** The entry as stale from `time` on. Each stale window ends when it would have, so the value is there to give. */
export function expiredAt(entry: Entry, time: number): Entry {
  const { expiresAt, staleWhileRevalidate, staleIfError } = entry;
  const left = Math.max(expiresAt - time, 0);
  return {
    ...entry,
    expiresAt: Math.min(expiresAt, time),
    staleWhileRevalidate: staleWhileRevalidate + left,
    staleIfError: staleIfError && staleIfError + left,
  };
}

/** Text counts a byte for each character. Only for an entry that has been stored, whose Blobs are bytes by then. */
export const rawSize = ({ value: { text, attachments } }: Entry): number =>
  attachments.reduce((sum, bytes) => sum + (bytes as Uint8Array).length, text.length);
