// The cache's side of its store: opens it on first use, joins the calls of one tick into a batch, and turns
// entries into records on the way.

import { batcher, slices } from '../../async/batch.js';
import { lazy } from '../../async/shared-work.js';
import { yieldToPage } from '../../async/timers.js';
import { subtle } from '../../crypto/key-source.js';
import { type CacheError, closedError, hasCode, storeError } from '../../errors/cache-error.js';
import { type CodecSettings, readRecord, writeRecord } from '../../record/codec.js';
import { type Entry, expiredAt, keepUntil } from '../../record/entry.js';
import { isError } from '../../runtime/realm.js';
import type { Connection, Item, Store, StoreContext, Write } from '../../store/contract.js';
import { groupsOf } from '../../store/items.js';
import { createQuotaGuard, type Hints } from './quota.js';

export interface WriteRequest extends Omit<Write, 'item'> {
  /** Absent for a removal. */
  entry?: Entry | undefined;
  /** Asked at the last moment, as sealing a record takes time. */
  isCancelled?: () => boolean;
  onSealed?: ((bytes: Uint8Array) => void) | undefined;
}

/** An item that is damaged, or was made by newer code, has no entry. */
export interface Found {
  item?: Item | undefined;
  entry?: Entry | undefined;
}

interface ReadOptions {
  /** `false` lets an encrypted cache read a record that it cannot authenticate. */
  encrypt?: boolean;
  tags?: readonly string[];
}

type Read = (id: string, options: ReadOptions) => Promise<Found>;

export interface Storage {
  /** The connection, once it is open. */
  current(): Connection | undefined;
  /** Of the store in use, which is known only once a store that chooses among several has opened. */
  describe(): Pick<Store, 'name' | 'persistent'>;
  /** Runs `work` on the connection. Whatever it throws becomes a `CacheError`. */
  use<T>(work: (connection: Connection) => Promise<T> | T): Promise<T>;
  read: Read;
  /** Reads the copy that a write's `expect` is compared with. */
  readExact: Read;
  /** Like `readExact`, for an entry whose damage, if any, has just been reported. */
  readAgain: Read;
  /** `checkKey` puts its guard in front of this. */
  write(request: WriteRequest): Promise<boolean>;
  close(): Promise<void>;
}

interface Host extends StoreContext, Hints {
  report(error: CacheError, id?: string): void;
  opened(connection: Connection): void;
}

/** What the store gives for an id, and that opened for the readers who do and do not insist on authentication. */
interface PendingRead {
  readonly outcome: Promise<Item | undefined | Error>;
  strict?: Promise<Found>;
  lenient?: Promise<Found>;
}

type Outcome = boolean | Error;

// A large batch goes in slices, so that the store works on one while the next is packed or the last is opened.
const READ_SLICE = 100;
/** In characters of text: some 20 ms of packing. Each further transaction costs about as much as 40 records. */
const WRITE_SLICE = 2_400_000;
const WORK_OF_A_RECORD = 2000;

export function createStorage(store: Store, codec: CodecSettings, host: Host): Storage {
  let closed = false;
  const writeWithinQuota = createQuotaGuard(host);
  const connect = lazy(async () => {
    const connection = await store.open(host);
    if (!closed) {
      host.opened(connection);
      return connection;
    }
    await connection.close?.();
    throw closedError();
  });

  const use: Storage['use'] = async (work) => {
    try {
      if (closed) throw closedError();
      return await work(await connect());
    } catch (error) {
      throw storeError(error);
    }
  };
  const withRecords = <T>(work: (connection: Connection) => Promise<(T | Error)[]>): Promise<(T | Error)[]> =>
    use(async (connection) => {
      // A cache that cannot make or open any record says so, and does not pass for an empty one.
      codec.kernel();
      if (codec.cipher) subtle();
      return (await work(connection)).map((outcome) => (isError(outcome) ? storeError(outcome) : outcome));
    });

  async function toWrite({ entry, isCancelled, onSealed, ...write }: WriteRequest): Promise<Write> {
    if (!entry) return write;
    const bytes = await writeRecord(codec, entry);
    const { id, createdAt, expiresAt, tags, pinned } = entry;
    entry.size = bytes.length;
    onSealed?.(bytes);
    return { ...write, item: { id, bytes, createdAt, expiresAt, keepUntil: keepUntil(entry), tags, pinned } };
  }

  /** A record that cannot be made fails its whole group. */
  const toWrites = (group: WriteRequest[]): Promise<(Write | Error)[]> =>
    Promise.all(group.map(toWrite)).catch((error) => group.map(() => storeError(error)));

  async function open(
    id: string,
    outcome: Item | undefined | Error,
    acceptPlain: boolean,
    quiet?: boolean,
  ): Promise<Found> {
    const item = isError(outcome) ? undefined : outcome;
    try {
      if (isError(outcome)) throw storeError(outcome);
      if (!item) return {};
      const entry = await readRecord(codec, id, item.bytes, acceptPlain);
      // A store cannot change a record, so only the item tells of `expireByTag`. Another machine's clock set its time,
      // and a database may have rounded it.
      const wasExpired = connect.value?.softInvalidation && entry.expiresAt - item.expiresAt > 0.5;
      return { item, entry: wasExpired ? expiredAt(entry, Math.min(item.expiresAt, host.clock())) : entry };
    } catch (error) {
      if (!hasCode(error, 'CORRUPT') && !(item && hasCode(error, 'UNSUPPORTED'))) throw error;
      if (!quiet) host.report(error, id);
      return { item };
    }
  }

  /** Reads of one id in one batch share the work of opening its record, and so end in the order made. */
  function batchedRead(exact: boolean, quiet?: boolean): Read {
    const read = batcher((queries: [id: string, options: ReadOptions][]) =>
      withRecords(async (connection) => {
        for (const [id, { tags }] of queries) if (tags) connection.hint?.(id, tags);
        // Neighbours go together, as some stores can then read a range.
        const ids = [...new Set(queries.map(([id]) => id))].sort();
        const byId = new Map<string, PendingRead>();
        for (const slice of slices(ids, READ_SLICE)) {
          const outcomes = connection.read(slice, exact).catch((error) => slice.map(() => storeError(error)));
          for (const [i, id] of slice.entries()) byId.set(id, { outcome: outcomes.then((all) => all[i]) });
        }
        return queries.map(([id, { encrypt }]) => {
          const acceptPlain = encrypt === false;
          const pending = byId.get(id) as PendingRead;
          const mode = acceptPlain ? 'lenient' : 'strict';
          pending[mode] ??= pending.outcome.then((outcome) => open(id, outcome, acceptPlain, quiet));
          return pending[mode];
        });
      }),
    );
    return (...query) => read(query);
  }

  async function send(connection: Connection, made: (Write | Error)[], requests: WriteRequest[]): Promise<Outcome[]> {
    const ready = made.map((write, i) => (requests[i].isCancelled?.() ? false : write));
    const isWrite = (write: Write | Error | false): write is Write => !!write && !isError(write);
    const outcomes = await writeWithinQuota(connection, ready.filter(isWrite));
    return ready.map((write) => (isWrite(write) ? (outcomes.get(write) as Outcome) : write));
  }

  async function writeAll(connection: Connection, requests: WriteRequest[]): Promise<Outcome[]> {
    const sent: Promise<Outcome[]>[] = [];
    for (let from = 0, to = 0; from < requests.length; from = to) {
      if (from) await yieldToPage();
      for (let work = 0; to < requests.length && (work < WRITE_SLICE || requests[to - 1].withNext); to++) {
        work += WORK_OF_A_RECORD + (requests[to].entry?.value.text.length ?? 0);
      }
      const slice = requests.slice(from, to);
      sent.push(send(connection, (await Promise.all(groupsOf(slice).map(toWrites))).flat(), slice));
    }
    return (await Promise.all(sent)).flat();
  }

  return {
    current: () => connect.value,
    describe: () => ({
      name: connect.value?.name ?? store.name,
      persistent: connect.value?.persistent ?? store.persistent,
    }),
    use,
    async close() {
      closed = true;
      await connect.value?.close?.();
    },

    read: batchedRead(false),
    readExact: batchedRead(true),
    readAgain: batchedRead(true, true),

    write: batcher<WriteRequest, boolean>((requests) => withRecords((connection) => writeAll(connection, requests))),
  };
}
