// The two files, and this tab's index of them. One tab at a time has the files, for a turn.
//
// An entry is live if its frame is in the log. A frame that is replaced or removed is overwritten with zeros, and not
// cancelled by a later one. So damage to a frame cannot bring back an older value, and a removal needs no free space.
// A tab ends its turn by appending a note of what it changed in place, so that the next reads only the log's tail.
import { isQuotaError } from '../../../src/errors/causes.js';
import type { Item, Scope } from '../../../src/store/contract.js';
import { checksumOf } from './checksum.js';
import type { EntryIndex } from './entry-index.js';
import { type Extent, type Files, joined, keepOnly, wipe, writeAt } from './file.js';
import { aligned, type Entry, encodeFrames, encodeOffset, type Note, OFFSET } from './frames.js';
import { HEADER_SIZE, type Header, randomEpoch, readHeader, writeHeader } from './header.js';
import { replayAll, replayTail } from './replay.js';

export interface LogListener {
  /** Another tab has changed this entry. With no id, any of them may have changed. */
  changed(id?: string): void;
  /** The files were deleted, or a tab was killed while it changed them: something may have gone unannounced. */
  doubt(): void;
  /** Entries were lost to damage. */
  damaged(): void;
}

export interface Log {
  beginTurn(files: Files): void;
  endTurn(): void;
  /** After a fault: forgets the index, and carries on as if another tab had been killed at that point. */
  recover(): void;

  files(): Files;
  sizeOf(file: keyof Files): number;
  invalidations(): number;
  hasIndex(): boolean;
  /** The first call reads the whole log. */
  index(): EntryIndex;

  /** Appends records and their frames: all, or none if there is no room. They are not yet in the index. */
  append(items: readonly Item[], waitForDisk: boolean): Entry[];
  /** Appends new frames for records that are there: all, or none if there is no room. They are not yet in the index. */
  appendFrames(entries: Entry[]): void;
  /** Takes out frames that have left the index. */
  erase(entries: Entry[]): void;
  /** Counts an invalidation before `apply` carries it out, and leaves its scope for other tabs. */
  invalidating(scope: Scope, apply: () => void): void;
  /** Call it before writing to a file directly. With `rewritesLog`, other tabs will read the whole log again. */
  beginChange(rewritesLog?: boolean): void;
  /** The record has been copied to this offset. */
  moved(entry: Entry, offset: number): void;
  /** Where in the data file the pass that is under way has come to, in whichever tab. */
  compactedTo(): number;
  setCompactedTo(offset: number): void;
  /** Cuts the data file after its last live record. */
  truncateData(size: number): void;
  /** Removes all but what is live from a file. */
  scrub(file: keyof Files): void;
}

/** With more changes than this in a turn, reading the whole log is about as quick as reading a note of them. */
const MOST_NOTED = 10_000;

export const recordOf = ({ offset, size }: Entry): Extent => ({ at: offset, length: size });

export function createLog(listener: LogListener): Log {
  let files: Files;
  let header: Header | undefined;
  let index: EntryIndex | undefined;
  const sizes = { log: HEADER_SIZE, data: 0 };
  /** Set once this turn has changed the files. `ids` were changed in place, and are `undefined` in a new epoch. */
  let changes: { ids: Set<string> | undefined } | undefined;
  const current = (): Header => header as Header;

  function beginTurn(opened: Files): void {
    const [before, knownSize] = [header, sizes.log];
    files = opened;
    changes = undefined;
    header = readHeader(files.log);
    sizes.log = Math.max(aligned(files.log.getSize()), HEADER_SIZE);
    sizes.data = files.data.getSize();
    if (before?.epoch && (!header.epoch || (header.isDirty && !before.isDirty))) listener.doubt();
    if (!index) return;
    const continues = !header.isDirty && header.epoch === before?.epoch && sizes.log >= knownSize;
    const changed = continues && replayTail(files.log, sizes.data, knownSize, index);
    if (!changed || index.entries.size !== header.entries) index = undefined;
    else for (const id of changed) listener.changed(id);
  }

  function beginChange(rewritesLog?: boolean): void {
    if (!changes) {
      const dirty = { ...current(), epoch: current().epoch || randomEpoch(), isDirty: true };
      writeHeader(files.log, dirty);
      header = dirty;
      changes = { ids: new Set() };
    }
    if (rewritesLog) changes.ids = undefined;
  }

  function changedInPlace(id: string): void {
    if (changes?.ids && changes.ids.add(id).size > MOST_NOTED) changes.ids = undefined;
  }

  function loadIndex(): EntryIndex {
    const { index: loaded, replaced, damaged } = replayAll(files.log, sizes.data);
    const { isDirty, entries } = current();
    // A writer that was killed leaves a torn frame, of a write that had not resolved. That is no loss.
    if (damaged.length && !isDirty) listener.damaged();
    if (isDirty || replaced.length || damaged.length || entries !== loaded.entries.size) {
      beginChange(true);
      // A file that ends within a frame has no room for the rest of its zeros.
      const size = files.log.getSize();
      const inFile = ({ at, length }: Extent): Extent => ({ at, length: Math.min(length, size - at) });
      wipe(files.log, [...replaced, ...damaged].map(inFile));
    }
    listener.changed();
    return loaded;
  }

  /** The two files may have grown by a part of it. */
  function undoAppend(error: unknown): never {
    for (const name of ['log', 'data'] as const) {
      if (files[name].getSize() > sizes[name]) files[name].truncate(sizes[name]);
    }
    throw error;
  }

  /** Says whether there was room for it. */
  function appendNote(note: Note): boolean {
    const bytes = encodeFrames([note], sizes.log);
    try {
      writeAt(files.log, sizes.log, bytes);
    } catch (error) {
      if (!isQuotaError(error)) throw error;
      if (files.log.getSize() > sizes.log) files.log.truncate(sizes.log);
      return false;
    }
    sizes.log += bytes.length;
    return true;
  }

  const log: Log = {
    beginTurn,
    beginChange,
    files: () => files,
    sizeOf: (file) => sizes[file],
    invalidations: () => current().invalidations,
    hasIndex: () => !!index,
    index() {
      index ??= loadIndex();
      return index;
    },

    endTurn() {
      if (!changes || !index) return;
      const { entries } = index;
      const { ids } = changes;
      changes = undefined;
      const offsetOf = (id: string): [string, number | null] => [id, entries.get(id)?.offset ?? null];
      const isNoted = ids && (!ids.size || appendNote({ changes: Array.from(ids, offsetOf) }));
      const epoch = isNoted ? current().epoch : randomEpoch();
      header = { ...current(), epoch, entries: entries.size, isDirty: false };
      writeHeader(files.log, header);
    },

    recover() {
      index = changes = undefined;
      beginTurn(files);
    },

    append(items, waitForDisk) {
      if (!items.length) return [];
      beginChange();
      let end = sizes.data;
      const entries = items.map(({ id, createdAt, expiresAt, keepUntil, pinned, tags, bytes }): Entry => {
        const [offset, size, checksum] = [end, bytes.length, checksumOf(bytes)];
        end += size;
        return { id, createdAt, expiresAt, keepUntil, pinned, tags, size, checksum, offset, at: 0, length: 0 };
      });
      const frames = encodeFrames(entries, sizes.log);
      try {
        writeAt(files.data, sizes.data, joined(items.map(({ bytes }) => bytes)));
        if (waitForDisk) files.data.flush();
        writeAt(files.log, sizes.log, frames);
        if (waitForDisk) files.log.flush();
      } catch (error) {
        undoAppend(error);
      }
      sizes.data = end;
      sizes.log += frames.length;
      return entries;
    },

    appendFrames(entries) {
      beginChange();
      const frames = encodeFrames(entries, sizes.log);
      try {
        writeAt(files.log, sizes.log, frames);
        // The old frames are about to go, and a power cut must not cost an entry that the app cannot load again.
        if (entries.some(({ pinned }) => pinned)) files.log.flush();
      } catch (error) {
        undoAppend(error);
      }
      sizes.log += frames.length;
    },

    erase(entries) {
      if (!entries.length) return;
      beginChange();
      // Where an entry was replaced, its new frame tells other tabs.
      for (const { id } of entries) if (!index?.entries.has(id)) changedInPlace(id);
      wipe(files.log, entries);
    },

    invalidating(scope, apply) {
      beginChange();
      const invalidation = ++current().invalidations;
      writeHeader(files.log, current());
      apply();
      log.index().noteInvalidation(invalidation, scope);
      appendNote({ invalidation, scope });
    },

    moved(entry, offset) {
      writeAt(files.log, entry.at + OFFSET, encodeOffset(offset));
      entry.offset = offset;
      changedInPlace(entry.id);
    },

    compactedTo: () => Math.min(current().compacted * 1024, sizes.data),
    setCompactedTo(offset) {
      beginChange();
      current().compacted = Math.floor(offset / 1024);
    },

    truncateData(size) {
      files.data.truncate(size);
      sizes.data = size;
    },

    scrub(file) {
      beginChange(true);
      const live = [...log.index().entries.values()];
      sizes[file] =
        file === 'log' ? keepOnly(files.log, HEADER_SIZE, live) : keepOnly(files.data, 0, live.map(recordOf));
    },
  };
  return log;
}
