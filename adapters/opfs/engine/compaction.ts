// Slides what is live towards the start of each file, and cuts off the rest. It needs no free space, so it also works
// at the quota. A copy never overlaps its source, so at every moment each entry is whole where the log says that it is.
import { type Extent, endOf, type Files, inOrder, joined, readAt, type SyncFile, writeAt } from './file.js';
import type { Entry } from './frames.js';
import { HEADER_SIZE } from './header.js';
import { type Log, recordOf } from './log.js';

export interface Compaction {
  /** Does a few milliseconds of work if any is due, and says whether more is. */
  step(): boolean;
  /** Frees all that can be freed, and says whether the files shrank. */
  reclaim(): boolean;
  /** Records were appended, and the next step does more, so that it keeps up with any writer. */
  wrote(entries: readonly Entry[]): void;
  /** The files have changed under the pass that is under way. It looks again at what lies ahead of it. */
  restart(): void;
}

/** An entry's extent in the file that is being compacted. */
interface Piece extends Extent {
  readonly entry: Entry;
}

/** A file may hold this much that is dead, however little is live. */
export const SLACK = 256 * 1024;
/** Work is counted in bytes copied. An entry costs this many more, for the write that gives its new offset. */
const WORK_OF_AN_ENTRY = 4096;
const STEP = 256 * 1024;
/** A pass starts when a third of a file is dead, so it copies two bytes for each that was written. This is twice that. */
const PACE = 4;

const workOf = (entries: readonly Entry[]): number =>
  entries.reduce((sum, { size }) => sum + size + WORK_OF_AN_ENTRY, 0);

/**
 * Takes from the end of `queue` the next pieces that fit in the gap after `start`, and gives them with their place.
 * A piece that is larger than its gap stays. Each gap that is left is thus smaller than a live piece: under half a file.
 */
function nextBatch(queue: Piece[], start: number, isLive: (entry: Entry) => boolean): [batch: Piece[], to: number] {
  const batch: Piece[] = [];
  let [to, end] = [start, start];
  for (let piece = queue.at(-1); piece; queue.pop(), piece = queue.at(-1)) {
    if (!isLive(piece.entry)) continue;
    const [first = piece] = batch;
    const fits = end + piece.length <= first.at;
    if (batch.length && (!fits || endOf(piece) - first.at + batch.length * WORK_OF_AN_ENTRY > STEP)) break;
    if (fits) batch.push(piece);
    end = fits ? end + piece.length : Math.max(end, endOf(piece));
    if (!fits) to = end;
  }
  return [batch, to];
}

/** Copies a batch, calls `placed` for each piece, and gives the end of the copy. */
function copy(file: SyncFile, batch: Piece[], to: number, placed: (entry: Entry, at: number) => void): number {
  if (!batch.length) return to;
  const from = batch[0].at;
  const span = readAt(file, from, Math.max(...batch.map(endOf)) - from);
  writeAt(file, to, joined(batch.map((piece) => span.subarray(piece.at - from, endOf(piece) - from))));
  // A power cut may cost a cache entry that is on the move, but not one that the app cannot load again.
  if (hasPinned(batch)) file.flush();
  return batch.reduce((at, { entry, length }) => {
    placed(entry, at);
    return at + length;
  }, to);
}

const hasPinned = (batch: Piece[]): boolean => batch.some(({ entry }) => entry.pinned);

export function createCompaction(log: Log): Compaction {
  /** What the last pass of each file could not free. */
  const leftOver = { log: 0, data: 0 };
  let dataPass: Iterator<number> | undefined;
  let owed = 0;

  const deadIn = (file: keyof Files): number =>
    log.sizeOf(file) - log.index().live[file] - (file === 'log' ? HEADER_SIZE : 0);

  function isDue(file: keyof Files): boolean {
    const live = log.index().live[file];
    return deadIn(file) > SLACK + Math.min(live, Math.max(live / 2, leftOver[file]));
  }

  const isLive = (entry: Entry): boolean => log.index().entries.get(entry.id) === entry;

  /** The pieces that end after `start`, last first. */
  function queueFrom(start: number, extentOf: (entry: Entry) => Extent): Piece[] {
    const pieces: Piece[] = [];
    for (const entry of log.index().entries.values()) {
      const { at, length } = extentOf(entry);
      if (at + length > start) pieces.push({ entry, at, length });
    }
    return inOrder(pieces).reverse();
  }

  /** It yields the work of each batch. Calls are answered in between, and what they append is moved in its turn. */
  function* compactData(start: number): Generator<number> {
    let end = start;
    for (let queue = queueFrom(end, recordOf); queue.length; queue = queueFrom(end, recordOf)) {
      while (queue.length) {
        log.beginChange();
        const [batch, to] = nextBatch(queue, end, isLive);
        end = copy(log.files().data, batch, to, log.moved);
        // The next batch may overwrite where these were.
        if (hasPinned(batch)) log.files().log.flush();
        log.setCompactedTo(end);
        if (queue.length) yield workOf(batch.map(({ entry }) => entry));
      }
    }
    log.setCompactedTo(0);
    log.truncateData(end);
    leftOver.data = deadIn('data');
  }

  /** In one go, as a frame that has been copied is in the log twice until the end. */
  function compactLog(): void {
    log.beginChange(true);
    const queue = queueFrom(HEADER_SIZE, (entry) => entry);
    for (let end = HEADER_SIZE; queue.length; ) {
      end = copy(log.files().log, ...nextBatch(queue, end, isLive), (entry, at) => {
        entry.at = at;
      });
    }
    log.scrub('log');
    leftOver.log = deadIn('log');
  }

  function advance(work: number): void {
    for (let left = work; dataPass && left > 0; ) {
      const { done, value } = dataPass.next();
      if (done) dataPass = undefined;
      else left -= value;
    }
  }

  return {
    step() {
      const work = STEP + owed;
      owed = 0;
      if (!log.hasIndex()) return false;
      if (isDue('log')) compactLog();
      if (isDue('data')) dataPass ??= compactData(log.compactedTo());
      advance(work);
      return !!dataPass;
    },

    reclaim() {
      const before = log.sizeOf('log') + log.sizeOf('data');
      if (deadIn('data')) dataPass = compactData(0);
      advance(Infinity);
      if (deadIn('log')) compactLog();
      return log.sizeOf('log') + log.sizeOf('data') < before;
    },

    wrote(entries) {
      owed += workOf(entries) * PACE;
    },

    restart() {
      dataPass = undefined;
    },
  };
}
