// How much one cache takes, as the database records it. docs/format.md has the layout.
//
// Near the budget, the ledger has a row for each entry and the totals are exact. Far from it, a ledger would double
// the cost of a write for nothing, so there is only an upper bound. In place of the totals there is then a notice:
// a time up to which someone may write without counting. Whoever finds a notice and no bound for it counts afresh.
import { resultOf } from './requests.js';
import { LEDGER, STATE, startingWith } from './rows.js';

export interface Amount {
  bytes: number;
  entries: number;
}

/** Of the ledger's rows. The arrays have a figure for each queue. */
export interface Totals {
  readonly bytes: number[];
  readonly entries: number[];
  turn: number;
}

/** The most that the entries with no row in the ledger can take. */
export interface Bound extends Amount {
  /** Set while the ledger is being filled in: the entries up to this id have their rows. */
  listedTo?: string;
}

interface StoredUsage {
  totals: Totals;
  /** Absent once the ledger is complete. */
  bound?: Bound | undefined;
  notice: number;
}

export interface Usage extends StoredUsage {
  /** The notice that the transaction found. */
  readonly storedNotice?: number | undefined;
  /** Whether another writer's notice is in force, so that a ledger would miss its writes. */
  hasOtherWriter?: boolean;
}

export const NOTICE_MS = 100;

const UNKNOWN = Number.MAX_SAFE_INTEGER;

const totalsKey = (root: string): string => `totals:${root}`;

export const emptyTotals = (): Totals => ({ bytes: [0, 0, 0], entries: [0, 0, 0], turn: 0 });

/** The random fraction makes a notice unlike any other, so that it shows who gave it and which bound it goes with. */
export const noticeUntil = (time: number): number => time - Math.random();

export const isInForce = (notice: number | undefined, now: number): boolean =>
  notice !== undefined && now <= notice && notice <= now + NOTICE_MS;

export async function readUsage(tx: IDBTransaction, root: string): Promise<Usage> {
  // Transactions run in the order made, so a notice that has ended by now covers no later one.
  const madeAt = Date.now();
  const stored: Totals | number | undefined = await resultOf(tx.objectStore(STATE).get(totalsKey(root)));
  if (typeof stored === 'object') return { totals: stored, notice: noticeUntil(0) };

  const found = { storedNotice: stored, hasOtherWriter: isInForce(stored, madeAt) };
  const ledger = tx.objectStore(LEDGER);
  const row: StoredUsage | undefined = await resultOf(ledger.get(root));
  if (row && row.notice === stored) return { ...row, ...found };
  ledger.delete(startingWith(root));
  const bound = { bytes: UNKNOWN, entries: UNKNOWN, listedTo: '' };
  return { totals: emptyTotals(), bound, notice: noticeUntil(0), ...found };
}

export function saveUsage(tx: IDBTransaction, root: string, usage: Usage): void {
  const { totals, bound, notice, storedNotice, hasOtherWriter } = usage;
  // The row is among the ledger's, where the last release removes it whenever it counts afresh.
  if (bound) tx.objectStore(LEDGER).put({ id: root, totals, bound, notice });
  if (hasOtherWriter || (bound && notice === storedNotice)) return;
  tx.objectStore(STATE).put(bound ? notice : totals, totalsKey(root));
}

/** For work that may put nothing. The next writer counts afresh. */
export const forgetUsage = (tx: IDBTransaction, root: string): unknown => tx.objectStore(STATE).delete(totalsKey(root));

const given = new WeakMap<IDBDatabase, Map<string, number>>();

/** For a writer with no budget. One notice covers a run of writes, as a request costs a fifth of one. */
export function markUncounted(tx: IDBTransaction, root: string): void {
  const notices = given.get(tx.db) ?? new Map<string, number>();
  const now = Date.now();
  if (isInForce(notices.get(root), now)) return;
  tx.objectStore(STATE).put(now + NOTICE_MS, totalsKey(root));
  tx.addEventListener('complete', () => given.set(tx.db, notices.set(root, now + NOTICE_MS)));
}
