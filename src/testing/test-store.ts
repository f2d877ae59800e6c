import { sleep } from '../async/timers.js';
import { type Duration, duration } from '../options/duration.js';
import { accepting, flag, optionsParser, wholeNumber } from '../options/parse.js';
import { store as checkStore } from '../store/check.js';
import type { Connection, Item, Store } from '../store/contract.js';
import { keyOfId } from '../store/ids.js';

const METHODS = ['open', 'read', 'write', 'invalidate', 'list'] as const;

/** One call that a cache made on its store. Calls are batches, so one may carry many keys. */
export interface StoreCall {
  method: (typeof METHODS)[number];
  keys: string[];
  /** The length of the records read or written. */
  bytes: number;
}

export interface Fault {
  /** Default: every method. */
  method?: StoreCall['method'] | undefined;
  /** Only calls that carry this key. */
  key?: string | undefined;
  /** How many calls it affects. Default: all, until it is lifted. */
  times?: number | undefined;
  /** Holds the call for this long, or until this promise settles. */
  delay?: Duration | PromiseLike<unknown> | undefined;
  /** What the call rejects with. A fault with no `delay` has one by default. */
  error?: Error | undefined;
  /** Applies after the store has done the work, so that only its answer is late or lost. */
  after?: boolean | undefined;
}

export interface TestStore extends Store {
  /** Every call so far, oldest first. Set its `length` to 0 to start again. */
  readonly calls: StoreCall[];
  /** Gives a function that lifts the fault. */
  inject(fault?: Fault): () => void;
}

const parseFault = optionsParser({
  method: accepting<StoreCall['method']>(METHODS.join(', '), (input) => METHODS.includes(input as never)),
  key: accepting<string>('a string', (input) => typeof input === 'string'),
  times: wholeNumber,
  delay: (input, name) => (Object(input).then ? (input as PromiseLike<unknown>) : duration(input, name)),
  error: (input) => input,
  after: flag,
});

const sizeOf = (items: readonly unknown[]): number =>
  items.reduce((sum: number, item) => sum + ((item as Partial<Item> | undefined)?.bytes?.length ?? 0), 0);

/**
 * Wraps a store to record its calls and to make them fail or stall.
 *
 * @example
 * const store = testStore(memoryStore());
 * store.inject({ method: 'write', times: 1 });
 * await createCache({ store }).set('a', 1); // rejects with STORE_FAILED
 */
export function testStore(inner: Store): TestStore {
  checkStore(inner, 'The argument of testStore()');
  const calls: StoreCall[] = [];
  const faults = new Set<ReturnType<typeof parseFault>>();

  async function inject({ delay, error }: ReturnType<typeof parseFault>): Promise<void> {
    if (delay === Infinity) await new Promise(() => {});
    await (typeof delay === 'number' ? sleep(delay) : delay);
    if (error || delay === undefined) throw error ?? new Error('An injected fault');
  }

  async function run<T>(
    method: StoreCall['method'],
    ids: readonly string[],
    work: (call: StoreCall) => T | Promise<T>,
  ): Promise<T> {
    const call = { method, keys: ids.map(keyOfId), bytes: 0 };
    calls.push(call);
    const due = [...faults].filter(
      (fault) => (fault.method ?? method) === method && (fault.key === undefined || call.keys.includes(fault.key)),
    );
    for (const fault of due) if (fault.times && !--fault.times) faults.delete(fault);
    for (const fault of due) if (!fault.after) await inject(fault);
    const result = await work(call);
    for (const fault of due) if (fault.after) await inject(fault);
    return result;
  }

  const watch = (connection: Connection): Connection =>
    Object.assign(Object.create(connection) as Connection, {
      read: (ids, exact) =>
        run('read', ids, async (call) => {
          const outcomes = await connection.read(ids, exact);
          call.bytes = sizeOf(outcomes);
          return outcomes;
        }),
      write: (writes) =>
        run(
          'write',
          writes.map(({ id }) => id),
          (call) => {
            call.bytes = sizeOf(writes.map(({ item }) => item));
            return connection.write(writes);
          },
        ),
      invalidate: (scope) => run('invalidate', [], () => connection.invalidate(scope)),
      list:
        connection.list &&
        async function* (prefix) {
          yield* await run('list', [], () => connection.list?.(prefix) ?? []);
        },
    } satisfies Partial<Connection>);

  return {
    name: inner.name,
    persistent: inner.persistent,
    calls,
    open: (context) => run('open', [], async () => watch(await inner.open(context))),
    inject(given) {
      const fault = parseFault(given);
      faults.add(fault);
      return () => void faults.delete(fault);
    },
  };
}
