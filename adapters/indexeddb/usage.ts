// How much one cache takes, as the database records it. docs/format.md has the layout.
//
// Near the budget, the ledger has a row for each entry and the totals are exact. Far from it, a ledger would double
// the cost of a write for nothing, so there is only an upper bound. In place of the totals there is then a notice:
// a time up to which someone may write without counting. Whoever finds a notice and no bound for it counts afresh.
import { unawaited } from './requests.js';
import { startingWith } from './rows.js';
import type { Db, StoredUsage, Totals, WriteTransaction } from './schema.js';

export interface Usage extends StoredUsage {
  /** The notice that the transaction found. */
  readonly storedNotice?: number | undefined;
  /** Whether another writer's notice is in force, so that a ledger would miss its writes. */
  hasOtherWriter?: boolean;
}

export const NOTICE_MS = 100;

const UNKNOWN = 2 ** 53 - 1;

const totalsKey = (root: string): `totals:${string}` => `totals:${root}`;

export const emptyTotals = (): Totals => ({ bytes: [0, 0, 0], entries: [0, 0, 0], turn: 0 });

/** The random fraction makes a notice unlike any other, so that it shows who gave it and which bound it goes with. */
export const noticeUntil = (time: number): number => time - Math.random();

export const isInForce = (notice: number | undefined, now: number): boolean =>
  notice !== undefined && now <= notice && notice <= now + NOTICE_MS;

export async function readUsage(tx: WriteTransaction, root: string): Promise<Usage> {
  // Transactions run in the order made, so a notice that has ended by now covers no later one.
  const madeAt = Date.now();
  const stored = (await tx.objectStore('state').get(totalsKey(root))) as Totals | number | undefined;
  if (typeof stored === 'object') return { totals: stored, notice: noticeUntil(0) };

  const found = { storedNotice: stored, hasOtherWriter: isInForce(stored, madeAt) };
  const ledger = tx.objectStore('ledger');
  const row = (await ledger.get(root)) as StoredUsage | undefined;
  if (row && row.notice === stored) return { ...row, ...found };
  unawaited(ledger.delete(startingWith(root)));
  const bound = { bytes: UNKNOWN, entries: UNKNOWN, listedTo: '' };
  return { totals: emptyTotals(), bound, notice: noticeUntil(0), ...found };
}

export function saveUsage(tx: WriteTransaction, root: string, usage: Usage): void {
  const { totals, bound, notice, storedNotice, hasOtherWriter } = usage;
  // The row is among the ledger's, where 0.1.0 removes it whenever it counts afresh.
  if (bound) unawaited(tx.objectStore('ledger').put({ id: root, totals, bound, notice }));
  if (hasOtherWriter || (bound && notice === storedNotice)) return;
  unawaited(tx.objectStore('state').put(bound ? notice : totals, totalsKey(root)));
}

/** For work that may put nothing. The next writer counts afresh. */
export const forgetUsage = (tx: WriteTransaction, root: string): void =>
  unawaited(tx.objectStore('state').delete(totalsKey(root)));

const given = new WeakMap<Db, Map<string, number>>();

/** For a writer with no budget. One notice covers a run of writes, as a request costs a fifth of one. */
export function markUncounted(tx: WriteTransaction, root: string): void {
  const notices = given.get(tx.db) ?? new Map<string, number>();
  const now = Date.now();
  if (isInForce(notices.get(root), now)) return;
  unawaited(tx.objectStore('state').put(now + NOTICE_MS, totalsKey(root)));
  tx.addEventListener('complete', () => given.set(tx.db, notices.set(root, now + NOTICE_MS)));
}
