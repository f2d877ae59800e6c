// Which entries stay within a budget. The policy is S3-FIFO, as in store/bounded-map.ts.

import { type Ghosts, SMALL_SHARE } from '../../src/store/budget.js';
import type { Item } from '../../src/store/contract.js';
import { rootOf } from '../../src/store/ids.js';
import { ALL_QUEUES, type Ledger, MAIN, NOTHING, PINS, SMALL } from './ledger.js';
import { unawaited } from './requests.js';
import { expiredIds } from './rows.js';
import type { Amount, LedgerRow, WriteTransaction } from './schema.js';
import type { Usage } from './usage.js';

const PAGE = 32;

/** Counts an item that is about to be put. False, with nothing changed, if it cannot fit beside the pinned ones. */
export function admit(ledger: Ledger, ghosts: Ghosts, { id, bytes: { length }, pinned }: Item): boolean {
  if (!ledger.usages.has(rootOf(id))) return true;
  const old = ledger.loaded.get(id);
  const freed = old?.place[1] === PINS ? old : undefined;
  if (ledger.share([PINS], { bytes: length - (freed?.size ?? 0), entries: freed ? 0 : 1 }) > 1) return false;
  const isReturning = old ? old.place[1] !== SMALL : ghosts.take(id);
  ledger.enqueue(id, length, pinned ? PINS : isReturning ? MAIN : SMALL, old?.uses ?? 0);
  return true;
}

export async function removeEntries(
  tx: WriteTransaction,
  ledger: Ledger | undefined,
  ids: string[],
): Promise<string[]> {
  await ledger?.loadRows(ids);
  for (const id of ids) {
    ledger?.removeRow(id);
    unawaited(tx.objectStore('entries').delete(id));
  }
  return ids;
}

/** Removes entries that are past keeping for as long as there is no room for `incoming`, and gives their ids. */
export async function dropExpired(
  tx: WriteTransaction,
  ledger: Ledger,
  now: number,
  incoming: Amount,
): Promise<string[]> {
  const dropped: string[] = [];
  for (const root of ledger.usages.keys()) {
    for (let more = true; more && ledger.share(ALL_QUEUES, incoming) > 1; ) {
      const ids = await expiredIds(tx, root, now, PAGE);
      dropped.push(...(await removeEntries(tx, ledger, ids)));
      more = ids.length === PAGE;
    }
  }
  return dropped;
}

/** Removes entries other than `newest` until the budget holds with `reserved` to spare, and gives their ids. */
export async function evict(
  tx: WriteTransaction,
  ledger: Ledger,
  ghosts: Ghosts,
  newest: string | undefined,
  reserved: Amount,
): Promise<string[]> {
  const evicted: string[] = [];
  const pages = new Map<string, LedgerRow[]>();
  const oldest = async (root: string, queue: number): Promise<LedgerRow | undefined> => {
    if (!pages.get(queue + root)?.length) {
      const range = IDBKeyRange.bound([root, queue], [root, queue + 1]);
      // A full store mostly gives up one entry for each that it gains, and each row read costs time.
      const count = pages.has(queue + root) ? PAGE : 4;
      const page = (await tx.objectStore('ledger').index('place').getAll(range, count)) as LedgerRow[];
      const candidates = page.filter(({ id }) => id !== newest);
      pages.set(queue + root, candidates);
    }
    return pages.get(queue + root)?.shift();
  };
  const taken = ([, usage]: [string, Usage]): number => ledger.share([SMALL, MAIN], NOTHING, [usage]);

  while (ledger.share(ALL_QUEUES, reserved) > 1) {
    const queues = ledger.share([SMALL]) >= SMALL_SHARE ? [SMALL, MAIN] : [MAIN, SMALL];
    let row: LedgerRow | undefined;
    // The cache that takes the most gives way first.
    for (const [root] of [...ledger.usages].sort((a, b) => taken(b) - taken(a))) {
      for (const queue of queues) row ??= await oldest(root, queue);
    }
    if (!row) break;
    const { id, size, uses } = row;
    const [root, queue] = row.place;
    ledger.loaded.set(id, row);
    if (uses) {
      ledger.enqueue(id, size, MAIN, queue === SMALL ? 0 : uses - 1);
      continue;
    }
    evicted.push(...(await removeEntries(tx, ledger, [id])));
    const { entries } = (ledger.usages.get(root) as Usage).totals;
    if (queue === SMALL) ghosts.add(id, entries[SMALL] + entries[MAIN]);
  }
  return evicted;
}
