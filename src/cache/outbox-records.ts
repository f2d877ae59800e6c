// What a cache lends to an outbox: records beside its entries, which its options do not touch and `clear()` removes.
// They are sealed as entries are. No cache imports this file.
import { type CacheError, fail } from '../errors/cache-error.js';
import { keyOfId, OUTBOX } from '../store/ids.js';
import type { CustomType } from '../value/types.js';
import type { Cache } from './api/cache.js';
import type { Core } from './core.js';
import { listItems } from './storage/list-items.js';

/** A damaged record has `bytes` and no `value`. */
export interface StoredRecord<T> {
  value?: T | undefined;
  bytes?: Uint8Array | undefined;
}

export interface OutboxRecords {
  readonly types: readonly CustomType[];
  /** Runs `work` after earlier work, and in its place among the cache's calls of `clear()` and `close()`. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
  /** Whether nothing has been put in line behind this work. */
  isLastInLine(work: unknown): boolean;
  get<T>(key: string): Promise<StoredRecord<T>>;
  /** With no value, it removes. With `expect`, it is a compare-and-set. */
  put(key: string, value?: unknown, expect?: Uint8Array | null): Promise<boolean>;
  keys(): Promise<string[]>;
  /** Leaves the note that keeps `clearEvery` from these records. */
  protect(): Promise<unknown>;
  /** Whether others' changes are signalled, so that the records need no polling. */
  isSignalled(): boolean;
  isClosed(): boolean;
  report(error: CacheError): void;
}

/** With the view's prefix. Like any call, it throws if the cache is closed. */
const coreOf = (cache: Cache): [Core, string] => Object(cache)[Symbol.for('stashline.core')]();

export function outboxRecords(cache: Cache): OutboxRecords {
  const [{ storage, state, events, codec, root }, namespace] = coreOf(cache);
  const { entries, order } = state;
  const prefix = `${namespace}${OUTBOX}:`;

  const write = (id: string, value: unknown, expect?: Uint8Array | null): Promise<boolean> =>
    storage.write({
      id,
      expect,
      entry: value ? entries.create(id, entries.encode(value), { pinned: true }) : undefined,
    });

  return {
    types: codec.types,
    inTurn(work) {
      coreOf(cache);
      return order.write(prefix, () =>
        storage.use(({ atomic, list }) =>
          atomic && list
            ? work()
            : fail('UNSUPPORTED', 'An outbox needs atomic calls and listing, as on indexedDbStore or sqlStore.'),
        ),
      );
    },
    isLastInLine: (work) => order.lastWrite(prefix) === work,
    async get(key) {
      const { item, entry } = await storage.readExact(prefix + key, {});
      return { bytes: item?.bytes, value: entry && (entries.copyValue(entry) as never) };
    },
    put: (key, value, expect) => write(prefix + key, value, expect),
    async keys() {
      const keys: string[] = [];
      for await (const { id } of listItems(storage, prefix)) keys.push(keyOfId(id));
      return keys;
    },
    protect: () => write(`${root}${OUTBOX}:`, 1),
    isSignalled: () => storage.current()?.coherence === 'signalled',
    isClosed: () => !!state.status.closing,
    report: (error) => events.report(error, namespace),
  };
}

/** Counts the writes that wait or have failed, in this namespace and those inside it, which `stashline clear` warns of. */
export async function countUnsentWrites(cache: Cache): Promise<number> {
  const [{ storage, state }, prefix] = coreOf(cache);
  if (!(await storage.use(async ({ list }) => !!list))) return 0;
  let count = 0;
  for await (const { id } of listItems(storage, prefix)) {
    if (!id.includes(`/${OUTBOX}:`) || !/^\w{32}$/.test(keyOfId(id))) continue;
    const { entry } = await storage.readExact(id, {});
    const status = entry && Object(state.entries.copyValue(entry));
    if (status && !/done|discarded/.test(Reflect.get(status, 'state'))) count++;
  }
  return count;
}
