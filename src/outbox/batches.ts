import type { OutboxRecords } from '../cache/outbox-records.js';

/**
 * Runs `work` once for the calls that wait in line together. A call starts a new batch if other work has come between,
 * or if the waiting batch has its key already, so that calls keep their order.
 */
export function inBatches<Key, Item, Result>(
  records: OutboxRecords,
  work: (batch: Map<Key, Item>) => Promise<Result>,
): (key: Key, item: Item) => Promise<Result> {
  let waiting: Map<Key, Item> | undefined;
  let result: Promise<Result>;
  return async (key, item) => {
    if (!waiting || waiting.has(key) || !records.isLastInLine(result)) {
      const batch = new Map<Key, Item>();
      result = records.inTurn(() => {
        if (waiting === batch) waiting = undefined;
        return work(batch);
      });
      waiting = batch;
    }
    waiting.set(key, item);
    return result;
  };
}
