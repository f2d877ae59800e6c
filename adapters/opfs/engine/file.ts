// Reading and writing through a sync access handle, whose calls can do less than they were asked to.
import type { Bytes } from '../../../src/kernel/format.js';
import { concat } from '../../../src/store/bytes/parts.js';

/** What this store uses of a `FileSystemSyncAccessHandle`. */
export interface SyncFile {
  getSize(): number;
  read(into: Uint8Array, options: { at: number }): number;
  write(bytes: Uint8Array, options: { at: number }): number;
  truncate(size: number): void;
  flush(): void;
  close(): void;
}

/** `data` holds the records, back to back. `log` says which of them are live, and where each one is. */
export interface Files {
  readonly log: SyncFile;
  readonly data: SyncFile;
}

/** A range of a file. */
export interface Extent {
  readonly at: number;
  readonly length: number;
}

const WIPE_CHUNK = 2 ** 20;

export const endOf = ({ at, length }: Extent): number => at + length;

export const inOrder = <T extends Extent>(extents: T[]): T[] => extents.sort((a, b) => a.at - b.at);

/** What lies past the end of the file reads as zeros. */
export function readAt(file: SyncFile, at: number, length: number): Bytes {
  const bytes = new Uint8Array(length);
  for (let done = 0, count = 1; done < length && count; done += count) {
    count = file.read(done ? bytes.subarray(done) : bytes, { at: at + done });
  }
  return bytes;
}

export function writeAt(file: SyncFile, at: number, bytes: Uint8Array): void {
  // At the quota, Firefox writes what fits, and Chromium can give an error code in place of the count.
  if (bytes.length && file.write(bytes, { at }) !== bytes.length) {
    throw new DOMException('The origin has no room for this write.', 'QuotaExceededError');
  }
}

export const joined = (parts: readonly Uint8Array[]): Uint8Array => (parts.length === 1 ? parts[0] : concat(parts));

/** Overwrites with zeros. Neighbours share a write. */
export function wipe(file: SyncFile, extents: Extent[]): void {
  const sorted = inOrder(extents);
  for (let i = 0; i < sorted.length; ) {
    const from = sorted[i].at;
    let to = from;
    for (; i < sorted.length && sorted[i].at <= to; i++) to = Math.max(to, endOf(sorted[i]));
    const zeros = new Uint8Array(Math.min(to - from, WIPE_CHUNK));
    for (let at = from; at < to; at += zeros.length) writeAt(file, at, zeros.subarray(0, to - at));
  }
}

/** Removes every byte from `start` on that is outside `kept`, and gives the file's new size. */
export function keepOnly(file: SyncFile, start: number, kept: Extent[]): number {
  const gaps: Extent[] = [];
  let end = start;
  for (const extent of inOrder(kept)) {
    if (extent.at > end) gaps.push({ at: end, length: extent.at - end });
    end = Math.max(end, endOf(extent));
  }
  file.truncate(end);
  wipe(file, gaps);
  file.flush();
  return end;
}
