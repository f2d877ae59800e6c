// An events file and its rotated ones, as one log that is never held in memory.
import { type FileHandle, open } from 'node:fs/promises';
import { ifMissing } from '../../src/errors/causes.js';
import { passes } from '../../src/monitor/event.js';
import { rotatedFiles } from '../../src/monitor/node/files.js';
import type { EventFilter, Metrics, MonitorEvent } from '../../src/monitor/types.js';
import { type Block, extend, type FileIndex, isIntact, newIndex } from './file-index.js';
import { split } from './layout.js';
import { type ParseLines, readRange } from './lines.js';

/** Just after an event: its file's number, the start of its block, and how many of the block's events lead up to it. */
export type Place = [file: number, block: number, count: number];

export interface Page {
  readonly events: MonitorEvent[];
  /** For each event. */
  readonly places: Place[];
}

export interface Follower {
  /** New events, oldest first. */
  found(events: MonitorEvent[]): void;
  /** Events that it was told of have gone. */
  reset?(): void;
}

export type Damage = Pick<Metrics, 'damaged' | 'problem'>;

export interface EventLog {
  /** Reads what has been written since the last call, and tells the followers. Calls must not overlap. */
  catchUp(): Promise<void>;
  readonly followers: Set<Follower>;
  damage(): Damage;
  /** The events as of the last `catchUp`, a block at a time. Newest first, it can start from `before`. */
  pages(filter: EventFilter, order: 'oldest' | 'newest', before?: Place): AsyncIterable<Page>;
}

interface Opened {
  readonly path: string;
  readonly handle: FileHandle;
  readonly id: string;
  readonly size: number;
}

async function openFile(path: string): Promise<Opened | undefined> {
  const handle = await open(path).catch(ifMissing);
  if (!handle) return undefined;
  const { dev, ino, size } = await handle.stat({ bigint: true });
  return { path, handle, id: `${dev}:${ino}`, size: Number(size) };
}

export function openLog(path: string, parseLines: ParseLines): EventLog {
  const followers = new Set<Follower>();
  let files: FileIndex[] = [];
  let numbers = 0;

  /** Opens each file in turn. The current one is opened first, so that a rotation meanwhile cannot hide it. */
  async function eachFile(visit: (file: Opened) => Promise<void>): Promise<void> {
    const current = await openFile(path);
    try {
      for (const name of await rotatedFiles(path)) {
        const file = await openFile(name);
        if (file) await visit(file).finally(() => file.handle.close());
      }
      if (current) await visit(current);
    } finally {
      await current?.handle.close();
    }
  }

  const tell = (events: MonitorEvent[]): void => {
    for (const follower of followers) follower.found(events);
  };

  async function catchUp(): Promise<void> {
    const present = new Set<FileIndex>();
    await eachFile(async ({ path, handle, id, size }) => {
      let index = files.find((each) => each.id === id);
      if (index && present.has(index)) return;
      if (!index || !(await isIntact(index, handle))) {
        index = newIndex(numbers++, id, path);
        files.push(index);
      }
      index.path = path;
      present.add(index);
      if (size > index.offset) await extend(index, handle, size, parseLines, tell);
    });
    if (present.size === files.length) return;
    files = files.filter((index) => present.has(index));
    for (const follower of followers) follower.reset?.();
  }

  /** A file may have been rotated since it was indexed. */
  async function reopen({ id, path: last }: FileIndex): Promise<FileHandle | undefined> {
    for (const name of [last, ...(await rotatedFiles(path)).reverse()]) {
      const file = await openFile(name);
      if (file?.id === id) return file.handle;
      await file?.handle.close();
    }
    return undefined;
  }

  async function* read(
    plan: [FileIndex, Block[]][],
    filter: EventFilter,
    isBackwards: boolean,
    before?: Place,
  ): AsyncIterable<Page> {
    for (const [index, blocks] of plan) {
      const handle = blocks.length ? await reopen(index) : undefined;
      if (!handle) continue;
      try {
        for (const { start, end } of blocks) {
          const { events } = parseLines(split(await readRange(handle, start, end), index.layout).pieces, index.layout);
          const count = before?.[0] === index.number && before[1] === start ? before[2] : Infinity;
          const wanted = [...events.keys()].filter((i) => i < count && passes(events[i], filter));
          if (isBackwards) wanted.reverse();
          yield { events: wanted.map((i) => events[i]), places: wanted.map((i) => [index.number, start, i + 1]) };
        }
      } finally {
        await handle.close();
      }
    }
  }

  return {
    catchUp,
    followers,
    damage: () => ({
      damaged: files.reduce((sum, { damaged, torn }) => sum + damaged + Number(!!torn), 0),
      problem: files.map(({ problem, torn }) => problem ?? torn).find(Boolean),
    }),
    pages(filter, order, before) {
      const { from = 0, until = Infinity } = filter;
      const [file, block] = before ?? [Infinity, 0];
      const inOrder = <T>(all: T[]): T[] => (order === 'newest' ? all.reverse() : all);
      const isWanted = (number: number, { start, first, last }: Block): boolean =>
        last >= from && first <= until && (number < file || (number === file && start <= block));
      const plan = files.map((index): [FileIndex, Block[]] => [
        index,
        inOrder(index.blocks.filter((each) => isWanted(index.number, each)).map((each) => ({ ...each }))),
      ]);
      return read(inOrder(plan), filter, order === 'newest', before);
    },
  };
}
