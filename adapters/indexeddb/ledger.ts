// The size and the place in line of each entry. The ledger changes in the same transaction as the entries, so a budget
// holds across tabs and restarts, and keeping it costs the same however many entries there are.

import { type Budget, MAX_USES, shareOf } from '../../src/store/budget.js';
import { isDurable, rootOf } from '../../src/store/ids.js';
import { unawaited } from './requests.js';
import { readInfos, startingWith } from './rows.js';
import type { Amount, LedgerRow, WriteTransaction } from './schema.js';
import { emptyTotals, noticeUntil, type Usage } from './usage.js';

/** The queues of S3-FIFO, and one for pinned entries. */
export const SMALL = 0;
export const MAIN = 1;
export const PINS = 2;
export const ALL_QUEUES = [SMALL, MAIN, PINS];

/** One transaction's view of the ledger. */
export interface Ledger {
  /** By root, for the caches that share the budget. */
  readonly usages: Map<string, Usage>;
  /** The rows that have been read or changed. */
  readonly loaded: Map<string, LedgerRow | undefined>;
  /** Reads the rows that the calls below will need. */
  loadRows(ids: readonly string[]): Promise<void>;
  /** Puts an entry at the end of a queue. Where no rows are kept, it raises the bound. */
  enqueue(id: string, size: number, queue: number, uses: number): void;
  removeRow(id: string): void;
  /** Takes what is under a prefix out of the usage. The caller deletes the rows. */
  removeUnder(prefix: string): Promise<void>;
  addUses(id: string, uses: number): void;
  /** Gives rows to the next `limit` entries that have none. After the last, the usage is exact. */
  backfill(root: string, limit: number, hits: Map<string, number>): Promise<void>;
  /** Keeps only a bound from now on. */
  dropRows(root: string): void;
  /** The fraction of the budget that these queues take, with all bounds and with `extra`. */
  share(queues: number[], extra?: Amount, among?: Usage[]): number;
}

export const NOTHING: Amount = { bytes: 0, entries: 0 };

/** Entries that were stored before the ledger began come first in line, the oldest first. */
const turnByAge = (createdAt: number): number => createdAt - 2 ** 43;

const keepsRows = (usage: Usage | undefined): boolean => !!usage && (!usage.bound || 'listedTo' in usage.bound);

function amountOf(queues: number[], usages: Usage[], extra: Amount): Amount {
  const amount = { ...extra };
  for (const { totals, bound = NOTHING } of usages) {
    for (const queue of queues) addTo(amount, { bytes: totals.bytes[queue], entries: totals.entries[queue] });
    addTo(amount, bound);
  }
  return amount;
}

export function addTo(amount: Amount, { bytes, entries }: Amount, sign = 1): void {
  amount.bytes += bytes * sign;
  amount.entries += entries * sign;
}

export function createLedger(tx: WriteTransaction, budget: Budget, usages: Map<string, Usage>): Ledger {
  const store = tx.objectStore('ledger');
  const loaded: Ledger['loaded'] = new Map();
  const usageOf = (root: string): Usage => usages.get(root) as Usage;

  const count = ({ size, place: [root, queue] }: LedgerRow, sign: number): void => {
    const { totals } = usageOf(root);
    totals.bytes[queue] += size * sign;
    totals.entries[queue] += sign;
  };
  const putRow = (row: LedgerRow): void => {
    const old = loaded.get(row.id);
    if (old) count(old, -1);
    count(row, 1);
    loaded.set(row.id, row);
    unawaited(store.put(row));
  };
  const loadRows: Ledger['loadRows'] = async (ids) => {
    const wanted = [...new Set(ids)].filter((id) => !loaded.has(id) && keepsRows(usages.get(rootOf(id))));
    await Promise.all(wanted.map(async (id) => loaded.set(id, (await store.get(id)) as LedgerRow | undefined)));
  };

  return {
    usages,
    loaded,
    loadRows,

    enqueue(id, size, queue, uses) {
      const root = rootOf(id);
      const usage = usageOf(root);
      if (keepsRows(usage)) putRow({ id, size, uses, place: [root, queue, usage.totals.turn++] });
      else addTo(usage.bound as Amount, { bytes: size, entries: 1 });
    },

    removeRow(id) {
      const old = loaded.get(id);
      if (!old) return;
      count(old, -1);
      loaded.set(id, undefined);
      unawaited(store.delete(id));
    },

    async removeUnder(prefix) {
      const usage = usages.get(rootOf(prefix));
      if (!usage) return;
      if (prefix !== rootOf(prefix)) {
        for (const row of (await store.getAll(startingWith(prefix))) as LedgerRow[]) count(row, -1);
      } else if (!usage.hasOtherWriter) {
        const bound = usage.bound && { ...NOTHING };
        usages.set(prefix, { totals: emptyTotals(), bound, notice: noticeUntil(0) });
      }
    },

    addUses(id, uses) {
      const row = loaded.get(id);
      if (row && row.uses < MAX_USES) putRow({ ...row, uses: Math.min(row.uses + uses, MAX_USES) });
    },

    async backfill(root, limit, hits) {
      const usage = usageOf(root);
      const { bound } = usage;
      if (!bound) return;
      const infos = await readInfos(tx, root, bound.listedTo, limit);
      bound.listedTo = infos.at(-1)?.id ?? '';
      if (usage.totals.entries.some(Boolean)) await loadRows(infos.map(({ id }) => id));
      for (const { id, size, pinned, createdAt } of infos) {
        if (loaded.get(id) || isDurable({ id })) continue;
        const uses = Math.min(hits.get(id) ?? 0, MAX_USES);
        hits.delete(id);
        putRow({ id, size, uses, place: [root, pinned ? PINS : SMALL, turnByAge(createdAt)] });
        addTo(bound, { bytes: size, entries: 1 }, -1);
      }
      if (infos.length === limit) return;
      usage.bound = undefined;
      unawaited(store.delete(root));
    },

    dropRows(root) {
      const usage = usageOf(root);
      if (!keepsRows(usage) || usage.hasOtherWriter) return;
      unawaited(store.delete(startingWith(root)));
      for (const id of loaded.keys()) if (id.startsWith(root)) loaded.delete(id);
      const bound = amountOf(ALL_QUEUES, [usage], NOTHING);
      usages.set(root, { totals: emptyTotals(), bound, notice: noticeUntil(0) });
    },

    share(queues, extra = NOTHING, among = [...usages.values()]) {
      const { bytes, entries } = amountOf(queues, among, extra);
      return shareOf(budget, bytes, entries);
    },
  };
}
