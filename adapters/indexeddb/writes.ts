import { overBudget, storeError } from '../../src/errors/cache-error.js';
import { isError } from '../../src/runtime/realm.js';
import type { Change, Item, Write } from '../../src/store/contract.js';
import { isExpected } from '../../src/store/items.js';
import { tellEvicted } from '../../src/store/signals.js';
import type { Accounting } from './accounting.js';
import type { Database } from './database.js';
import { admit, dropExpired, evict } from './eviction.js';
import { isFencedOff, type Log, readLog } from './invalidations.js';
import { type Ledger, NOTHING } from './ledger.js';
import { getItem } from './reads.js';
import { ENTRIES, toRow } from './rows.js';
import { transact } from './transaction.js';
import type { Amount } from './usage.js';

export interface TimedWrite {
  write: Write;
  now: number;
}

type Outcomes = (boolean | Error)[];

/** The outcomes, and the ids that were dropped as expired and for the budget. */
type Applied = [outcomes: Outcomes, expired?: string[], evicted?: string[]];

async function apply(
  tx: IDBTransaction,
  batch: TimedWrite[],
  log: Log | undefined,
  count?: (write: Write) => boolean,
): Promise<Outcomes> {
  const rows = tx.objectStore(ENTRIES);
  const lookups = batch.filter(({ write }) => !write.item || write.expect !== undefined).map(({ write }) => write.id);
  const found = await Promise.all(lookups.map((id) => getItem(rows, id)));
  // Writes from several caches meet here, so one id can come twice.
  const current = new Map<string, Item | undefined | Error>(lookups.map((id, i) => [id, found[i]]));

  return batch.map(({ write, now }) => {
    const { id, item, fence } = write;
    const looked = current.get(id);
    const stored = isError(looked) ? undefined : looked;
    if (!isExpected(write, stored?.bytes)) return false;
    if (item && log && fence !== undefined && isFencedOff(log, fence as number, item)) return false;
    if (count && !count(write)) return overBudget();
    if (item) rows.put(toRow(item), id);
    else rows.delete(id);
    current.set(id, item);
    return !!item || (!!stored && stored.keepUntil > now);
  });
}

async function applyWithinBudget(
  tx: IDBTransaction,
  batch: TimedWrite[],
  log: Log | undefined,
  incoming: Amount,
  ledger: Ledger,
  { hits, ghosts, reservationSize }: Accounting,
): Promise<Applied> {
  const usages = [...ledger.usages.values()];
  // Until every entry has its row, hits wait in memory.
  const recorded = usages.some(({ bound }) => bound) ? [] : [...hits];
  if (recorded.length) hits.clear();
  await ledger.loadRows([...batch.map(({ write }) => write.id), ...recorded.map(([id]) => id)]);
  for (const [id, count] of recorded) ledger.addUses(id, count);

  const expired = incoming.entries ? await dropExpired(tx, ledger, batch[0].now, incoming) : [];
  const outcomes = await apply(tx, batch, log, ({ id, item }) => {
    if (item) return admit(ledger, ghosts, item);
    ledger.removeRow(id);
    return true;
  });
  const written = batch.filter(({ write }, i) => write.item && outcomes[i] === true).map(({ write }) => write.id);
  // Another tab may go on writing into the room that it has reserved. A bound includes that room, and a ledger does not.
  const reserved = usages.some(({ hasOtherWriter, bound }) => hasOtherWriter && !bound) ? reservationSize : NOTHING;
  const evicted = written.length ? await evict(tx, ledger, ghosts, written.at(-1), reserved) : [];
  const rewritten = new Set(written);
  return [outcomes, expired.filter((id) => !rewritten.has(id)), evicted];
}

/**
 * Gives a function that commits a batch. One bad write aborts its whole transaction, so a failed batch is halved
 * until the bad ones stand alone. An empty batch only brings the usage up to date.
 */
export function committer(
  database: Database,
  accounting: Accounting | undefined,
  tell: (change: Change) => void,
): (batch: TimedWrite[]) => Promise<Outcomes> {
  return async function commit(batch): Promise<Outcomes> {
    const items = batch.flatMap(({ write }) => write.item ?? []);
    const incoming = { bytes: items.reduce((sum, item) => sum + item.bytes.length, 0), entries: items.length };
    const run = async (tx: IDBTransaction, opening: Promise<Ledger> | undefined): Promise<Applied> => {
      const log = batch.some(({ write }) => write.fence !== undefined) ? await readLog(tx) : undefined;
      return opening && accounting
        ? applyWithinBudget(tx, batch, log, incoming, await opening, accounting)
        : [await apply(tx, batch, log)];
    };
    let opened = false;
    try {
      const [outcomes, expired = [], evicted = []] = await database.use((db) => {
        opened = true;
        return transact(db, accounting, { touched: batch.map(({ write }) => write.id), incoming, run });
      });
      tellEvicted(tell, expired, 'expired');
      tellEvicted(tell, evicted, 'budget');
      return outcomes;
    } catch (error) {
      if (!opened || batch.length < 2) return batch.map(() => storeError(error));
      const half = batch.length >> 1;
      return [...(await commit(batch.slice(0, half))), ...(await commit(batch.slice(half)))];
    }
  };
}
