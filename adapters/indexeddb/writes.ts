import { unwrap } from 'idb';
import { overBudget, storeError } from '../../src/errors/cache-error.js';
import { isError } from '../../src/runtime/realm.js';
import type { Change, Write } from '../../src/store/contract.js';
import { isDurable } from '../../src/store/ids.js';
import { groupsOf, halvesOf, isExpected } from '../../src/store/items.js';
import { tellEvicted } from '../../src/store/signals.js';
import type { Accounting } from './accounting.js';
import type { Database } from './database.js';
import { admit, dropExpired, evict } from './eviction.js';
import { isFencedOff, readLog } from './invalidations.js';
import { type Ledger, NOTHING } from './ledger.js';
import { getItem } from './reads.js';
import { toRow } from './rows.js';
import type { Amount, Log, Schema, WriteTransaction } from './schema.js';
import { transact } from './transaction.js';

export interface TimedWrite extends Write {
  readonly now: number;
}

type Outcomes = (boolean | Error)[];

/** The outcomes, and the ids that were dropped as expired and for the budget. */
type Applied = [outcomes: Outcomes, expired?: string[], evicted?: string[]];

async function apply(
  tx: WriteTransaction,
  batch: TimedWrite[],
  log: Log | undefined,
  count?: (write: Write) => boolean,
): Promise<Outcomes> {
  const rows = tx.objectStore('entries');
  // A promise for each put would take about a tenth of a burst's time.
  const plainRows = unwrap(rows);
  const lookups = batch.filter(({ item, expect }) => !item || expect !== undefined).map(({ id }) => id);
  const found = await Promise.all(lookups.map((id) => getItem(rows, id)));
  // Writes from several caches meet here, so one id can come twice. A damaged row counts as none.
  const current = new Map(found.map((outcome, i) => [lookups[i], isError(outcome) ? undefined : outcome]));

  function isAllowed(write: Write): boolean {
    const { id, item, fence } = write;
    if (!isExpected(write, current.get(id))) return false;
    return !item || !log || fence === undefined || !isFencedOff(log, fence as number, item);
  }

  function applyOne(write: TimedWrite): boolean | Error {
    const { id, item, now } = write;
    const stored = current.get(id);
    if (count && !count(write)) return overBudget();
    if (item) plainRows.put(toRow(item), id);
    else plainRows.delete(id);
    current.set(id, item);
    return !!item || (!!stored && stored.keepUntil > now);
  }

  return groupsOf(batch).flatMap((group) => (group.every(isAllowed) ? group.map(applyOne) : group.map(() => false)));
}

async function applyWithinBudget(
  tx: WriteTransaction,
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
  await ledger.loadRows([...batch.map(({ id }) => id), ...recorded.map(([id]) => id)]);
  for (const [id, count] of recorded) ledger.addUses(id, count);

  const expired = incoming.entries ? await dropExpired(tx, ledger, batch[0].now, incoming) : [];
  const outcomes = await apply(tx, batch, log, (write) => {
    if (write.item) return isDurable(write) || admit(ledger, ghosts, write.item);
    ledger.removeRow(write.id);
    return true;
  });
  const written = batch.filter(({ item }, i) => item && outcomes[i] === true).map(({ id }) => id);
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
  database: Database<Schema>,
  accounting: Accounting | undefined,
  tell: (change: Change) => void,
): (batch: TimedWrite[]) => Promise<Outcomes> {
  return async function commit(batch): Promise<Outcomes> {
    const items = batch.flatMap(({ item }) => item ?? []);
    const incoming = { bytes: items.reduce((sum, item) => sum + item.bytes.length, 0), entries: items.length };
    const run = async (tx: WriteTransaction, opening: Promise<Ledger> | undefined): Promise<Applied> => {
      const log = batch.some(({ fence }) => fence !== undefined) ? await readLog(tx) : undefined;
      return opening && accounting
        ? applyWithinBudget(tx, batch, log, incoming, await opening, accounting)
        : [await apply(tx, batch, log)];
    };
    let opened = false;
    try {
      const [outcomes, expired = [], evicted = []] = await database.use((db) => {
        opened = true;
        return transact(db, accounting, {
          touched: batch.map(({ id }) => id),
          incoming,
          isStrict: batch.some(isDurable),
          run,
        });
      });
      tellEvicted(tell, expired, 'expired');
      tellEvicted(tell, evicted, 'budget');
      return outcomes;
    } catch (error) {
      const halves = opened && halvesOf(batch);
      if (!halves) return batch.map(() => storeError(error));
      return [...(await commit(halves[0])), ...(await commit(halves[1]))];
    }
  };
}
