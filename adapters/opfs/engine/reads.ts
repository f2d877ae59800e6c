import { corrupt } from '../../../src/errors/cache-error.js';
import type { Bytes } from '../../../src/kernel/format.js';
import type { Item } from '../../../src/store/contract.js';
import { checksumOf } from './checksum.js';
import { readAt } from './file.js';
import { type Entry, findEntry } from './frames.js';
import { HEADER_SIZE } from './header.js';
import type { Log } from './log.js';
import { readFrames } from './replay.js';

/** A search of the log for one id takes about a hundredth of the time that building the index does. */
const SEARCHES = 50;

/** `undefined` if the record is damaged. */
export function readRecord(log: Log, { offset, size, checksum }: Entry): Bytes | undefined {
  if (offset + size > log.sizeOf('data')) return undefined;
  const bytes = readAt(log.files().data, offset, size);
  return checksumOf(bytes) === checksum ? bytes : undefined;
}

/** A page's first reads search the log, so that they do not wait for the index. */
export function createReader(log: Log): (ids: readonly string[]) => (Item | undefined | Error)[] {
  let searches = 0;

  function entriesOf(ids: readonly string[]): (Entry | undefined)[] {
    if (!log.hasIndex()) searches += ids.length;
    if (log.hasIndex() || searches > SEARCHES) {
      const { entries } = log.index();
      return ids.map((id) => entries.get(id));
    }
    const frames = readFrames(log.files().log, HEADER_SIZE);
    return ids.map((id) => findEntry(frames, HEADER_SIZE, id));
  }

  return (ids) =>
    entriesOf(ids).map((entry) => {
      if (!entry) return undefined;
      const { id, createdAt, expiresAt, keepUntil, pinned, tags } = entry;
      const bytes = readRecord(log, entry);
      return bytes ? { id, createdAt, expiresAt, keepUntil, pinned, tags, bytes } : corrupt();
    });
}
