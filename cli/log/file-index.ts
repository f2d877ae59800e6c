// Where the blocks of one events file are, and the times in each, so that a query reads only those that it needs.
import type { Buffer } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import type { MonitorEvent } from '../../src/monitor/types.js';
import { type Layout, layoutOf, split, toNextLine } from './layout.js';
import { BLOCK, type ParseLines, readRange } from './lines.js';

export interface Block {
  readonly start: number;
  end: number;
  first: number;
  last: number;
}

export interface FileIndex {
  /** Counts up, so it also orders files from the oldest. */
  readonly number: number;
  /** The device and inode, which a rotation does not change. */
  readonly id: string;
  path: string;
  readonly blocks: Block[];
  /** How far it has been read, and the bytes just before that. */
  offset: number;
  ending: Buffer | undefined;
  layout: Layout;
  damaged: number;
  /** Why the first line or field that could not be read was left out. */
  problem?: string | undefined;
  /** If it ends in half a line, which may yet be finished: why that cannot be read. */
  torn: string | undefined;
  /** Set in the middle of a line that is too long. */
  isSkipping: boolean;
}

const ENDING = 64;

export const newIndex = (number: number, id: string, path: string): FileIndex => ({
  ...{ number, id, path, blocks: [], layout: { utf16: undefined, isLines: true } },
  ...{ offset: 0, ending: undefined, damaged: 0, torn: undefined, isSkipping: false },
});

const endingAt = (handle: FileHandle, offset: number): Promise<Buffer> =>
  readRange(handle, Math.max(offset - ENDING, 0), offset);

/** False if the file was cut or rewritten since it was read. */
export const isIntact = async ({ ending, offset }: FileIndex, handle: FileHandle): Promise<boolean> =>
  !ending || ending.equals(await endingAt(handle, offset));

function note({ blocks }: FileIndex, start: number, end: number, events: MonitorEvent[]): void {
  let block = blocks.at(-1);
  if (block?.end !== start || end - block.start > BLOCK) {
    block = { start, end, first: Infinity, last: -Infinity };
    blocks.push(block);
  }
  block.end = end;
  for (const { time } of events) {
    block.first = Math.min(block.first, time);
    block.last = Math.max(block.last, time);
  }
}

/** Reads on to `size`, and passes the new events to `found`. */
export async function extend(
  index: FileIndex,
  handle: FileHandle,
  size: number,
  parseLines: ParseLines,
  found: (events: MonitorEvent[]) => void,
): Promise<void> {
  index.torn = undefined;
  while (index.offset < size) {
    const start = index.offset;
    const bytes = await readRange(handle, start, Math.min(start + BLOCK, size));
    if (!bytes.length) break;
    if (!start) index.layout = layoutOf(bytes);
    const { pieces, finished } = split(bytes, index.layout);
    if (index.isSkipping || (!finished && bytes.length === BLOCK)) {
      if (!index.isSkipping) index.damaged++;
      index.problem ??= 'A line is too long to be an event';
      const skipped = toNextLine(bytes, index.layout);
      index.isSkipping = !skipped;
      index.offset += skipped || bytes.length;
      continue;
    }
    // An unfinished piece is left for the next block. If it is all that there is, it counts once it is a whole event.
    const isLeftOver = finished > 0 && (pieces.at(-1)?.byteOffset ?? -1) >= bytes.byteOffset + finished;
    const { events, damaged, problem } = parseLines(isLeftOver ? pieces.slice(0, -1) : pieces, index.layout);
    index.torn = !finished && damaged ? problem : undefined;
    if (index.torn) break;
    index.damaged += damaged;
    index.problem ??= problem;
    index.offset += finished || bytes.length;
    note(index, start, index.offset, events);
    found(events);
  }
  index.ending = await endingAt(handle, index.offset);
}
