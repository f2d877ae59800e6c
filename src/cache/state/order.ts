// Makes calls take effect in the order made. A write waits for the earlier calls on its id, a read for the
// earlier writes, and an invalidation for everything. Calls on different ids run side by side.

import type { KeepAlive } from '../../async/keep-alive.js';
import { ignore } from '../../async/promises.js';
import { type Join, share } from '../../async/shared-work.js';
import { within } from '../../async/timers.js';

export type MayJoin<Item> = (item: Item, waiting: readonly Item[]) => boolean;

export interface Order {
  read<T>(id: string, run: () => Promise<T>): Promise<T>;
  write<T>(id: string, run: () => Promise<T>): Promise<T>;
  /**
   * A write that joins the last in line, if that has the same `run`, has not started, and has no other call behind it.
   * `run` gives a result for each item.
   */
  writeTogether<Item, Result>(
    id: string,
    item: Item,
    run: (items: Item[]) => Promise<Result[]>,
    mayJoin?: MayJoin<Item>,
  ): Promise<Result>;
  /** Runs alone, between the calls before it and those after. */
  exclusive<T>(run: () => Promise<T>): Promise<T>;
  /** Resolves once the writes asked for so far have ended. */
  written(): Promise<unknown>;
}

interface Writing {
  work: Promise<unknown>;
  join: Join<unknown>;
  /** Set until a write that others may join starts. */
  open?: { run: unknown; items: unknown[] } | undefined;
}

interface Reading {
  done: Promise<unknown>;
  overtaken: boolean;
}

/** A write gives a slow read this long, then goes ahead. The read starts again, so it gives nothing outdated. */
const READ_GRACE = 1000;

const ended = (writing: Writing): Promise<unknown> => writing.join().then(ignore, ignore);

export function createOrder(keepAlive: KeepAlive): Order {
  const writes = new Map<string, Writing>();
  const reads = new Map<string, Set<Reading>>();
  let barrier: Writing | undefined;

  async function waitFor(earlier: Writing[], readings: Reading[]): Promise<void> {
    if (earlier.length) await Promise.all(earlier.map(ended));
    if (!readings.length) return;
    await within(READ_GRACE, Promise.all(readings.map(({ done }) => done)), () => {
      for (const reading of readings) reading.overtaken = true;
    });
  }

  const begin = (work: Promise<unknown>, forget: () => void): Writing => {
    keepAlive(work.then(forget, forget));
    return { work, join: share(work) };
  };
  const allWrites = (): Writing[] => [...writes.values(), ...(barrier ? [barrier] : [])];

  function putInLine(id: string, run: () => Promise<unknown>): Writing {
    const earlier = writes.get(id) ?? barrier;
    const work = waitFor(earlier ? [earlier] : [], [...(reads.get(id) ?? [])]).then(run);
    const writing = begin(work, () => writes.get(id) === writing && writes.delete(id));
    reads.delete(id);
    writes.set(id, writing);
    return writing;
  }

  const order: Order = {
    read(id, run) {
      const earlier = writes.get(id) ?? barrier;
      const readings = reads.get(id) ?? new Set();
      const work = earlier ? ended(earlier).then(run) : run();
      const forget = (): void => {
        readings.delete(reading);
        if (!readings.size && reads.get(id) === readings) reads.delete(id);
      };
      const reading: Reading = { done: work.then(forget, forget), overtaken: false };
      reads.set(id, readings.add(reading));
      keepAlive(reading.done);
      // The second try holds a write's place, so that a stream of writes cannot starve it.
      return work.then((result) => (reading.overtaken ? order.write(id, run) : result));
    },

    write: <T>(id: string, run: () => Promise<T>) => putInLine(id, run).work as Promise<T>,

    writeTogether<Item, Result>(
      id: string,
      item: Item,
      run: (items: Item[]) => Promise<Result[]>,
      mayJoin?: MayJoin<Item>,
    ) {
      const last = reads.has(id) ? undefined : writes.get(id);
      const waiting = last?.open?.run === run ? (last.open.items as Item[]) : undefined;
      const resultAt = ({ work }: Writing, index: number): Promise<Result> =>
        work.then((results) => (results as Result[])[index]);
      if (last && waiting && (mayJoin?.(item, waiting) ?? true)) return resultAt(last, waiting.push(item) - 1);

      const items = [item];
      const own = putInLine(id, () => {
        own.open = undefined;
        return run(items);
      });
      own.open = { run, items };
      return resultAt(own, 0);
    },

    exclusive(run) {
      const work = waitFor(
        allWrites(),
        [...reads.values()].flatMap((readings) => [...readings]),
      ).then(run);
      const writing = begin(work, () => {
        if (barrier === writing) barrier = undefined;
      });
      writes.clear();
      reads.clear();
      barrier = writing;
      return work;
    },

    written: () => waitFor(allWrites(), []),
  };
  return order;
}
