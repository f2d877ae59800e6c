// Builds an index from the log, or brings one up to date from its tail.
import type { Bytes } from '../../../src/kernel/format.js';
import { createIndex, type EntryIndex } from './entry-index.js';
import { type Extent, readAt, type SyncFile } from './file.js';
import { aligned, type Entry, scanFrames } from './frames.js';
import { HEADER_SIZE } from './header.js';

export interface Replayed {
  readonly index: EntryIndex;
  /** Frames that a later one replaces. Their writer was killed before it could remove them. */
  readonly replaced: Extent[];
  /** What is not a frame, and frames whose record is not in the data file. */
  readonly damaged: Extent[];
}

export const readFrames = (log: SyncFile, from: number): Bytes =>
  readAt(log, from, Math.max(aligned(log.getSize()) - from, 0));

const isWithin = (dataSize: number, entry: Entry): boolean => entry.offset + entry.size <= dataSize;

export function replayAll(log: SyncFile, dataSize: number): Replayed {
  const index = createIndex();
  const replaced: Extent[] = [];
  const damaged: Extent[] = [];
  scanFrames(readFrames(log, HEADER_SIZE), HEADER_SIZE, {
    entry(entry) {
      const isWhole = isWithin(dataSize, entry);
      const older = isWhole ? index.put(entry) : index.remove(entry.id);
      if (older) replaced.push(older);
      if (!isWhole) damaged.push(entry);
    },
    note(note) {
      // The frames themselves already show each change.
      if ('scope' in note) index.noteInvalidation(note.invalidation, note.scope);
    },
    damage: (extent) => damaged.push(extent),
  });
  return { index, replaced, damaged };
}

/** Applies what other tabs have appended since `from`. Gives the ids that changed, or nothing if it is not all sound. */
export function replayTail(log: SyncFile, dataSize: number, from: number, index: EntryIndex): string[] | undefined {
  const changed: string[] = [];
  let isSound = true;
  scanFrames(readFrames(log, from), from, {
    entry(entry) {
      index.put(entry);
      changed.push(entry.id);
    },
    note(note) {
      if ('scope' in note) return index.noteInvalidation(note.invalidation, note.scope);
      for (const [id, offset] of note.changes) {
        const entry = index.entries.get(id);
        if (offset === null) index.remove(id);
        else if (entry) entry.offset = offset;
        changed.push(id);
      }
    },
    damage() {
      isSound = false;
    },
  });
  const entries = changed.flatMap((id) => index.entries.get(id) ?? []);
  return isSound && entries.every((entry) => isWithin(dataSize, entry)) ? changed : undefined;
}
