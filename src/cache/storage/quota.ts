// When the device is full, makes room for a write and tries it again. Budgets are each store's own work.

import { ignore } from '../../async/promises.js';
import { storeError } from '../../errors/cache-error.js';
import { isQuotaError } from '../../errors/causes.js';
import { isError } from '../../runtime/realm.js';
import type { Connection, ItemInfo, StoreContext, Write } from '../../store/contract.js';
import { groupsOf } from '../../store/items.js';
import { tellEvicted } from '../../store/signals.js';

type Outcomes = (boolean | Error)[];

/** The cache is never emptied for one write. */
const MOST_EVICTED = 0.75;
/** When evicting did not help, something else fills the device, and going on would only drain the cache. */
const PAUSE = 60_000;

const isFull = (outcome: boolean | Error): boolean =>
  isError(outcome) && (isQuotaError(outcome) || isQuotaError(outcome.cause));

const attempt = (connection: Connection, writes: Write[]): Promise<Outcomes> =>
  connection.write(writes).catch((error) => writes.map(() => storeError(error)));

export interface Hints {
  isHot(id: string): boolean;
  /** For the prefix of each set of entries that is of use only as a whole, how many of its bytes are yet to be written. */
  readonly incoming: ReadonlyMap<string, number>;
}

export function createQuotaGuard({
  root,
  clock,
  changed,
  isHot,
  incoming,
}: StoreContext & Hints): (connection: Connection, writes: Write[]) => Promise<Outcomes> {
  let pausedUntil = -Infinity;

  async function recover(connection: Connection, writes: Write[], outcomes: Outcomes): Promise<void> {
    const now = clock();
    const writing = new Set(writes.map(({ id }) => id));
    const setOf = (id: string) => [...incoming].find(([prefix]) => id.startsWith(prefix));
    const victims: ItemInfo[] = [];
    let total = 0;
    for await (const info of connection.list?.(root) ?? []) {
      if (writing.has(info.id) || setOf(info.id) || (info.pinned && info.keepUntil > now)) continue;
      victims.push(info);
      total += info.size;
    }
    // Last to go are those in use. First are those past keeping, which go whatever the write's size.
    const rank = ({ id, keepUntil }: ItemInfo): number => (keepUntil > now ? 1 + Number(isHot(id)) : 0);
    victims.sort((a, b) => rank(b) - rank(a) || b.createdAt - a.createdAt);
    const most = victims.reduce((sum, info) => sum + info.size * (rank(info) ? MOST_EVICTED : 1), 0);
    const sizeOf = (i: number): number => writes[i].item?.bytes.length ?? 0;
    const groups = groupsOf(writes.map(({ withNext }, i) => ({ withNext, i }))).map((group) => group.map(({ i }) => i));
    const isWorthRetrying = (i: number): boolean =>
      isFull(outcomes[i]) && (setOf(writes[i].id)?.[1] ?? sizeOf(i)) <= most;

    let freed = 0;
    for (let scale = 1; ; scale *= 2) {
      const failed = groups.filter((group) => group.every(isWorthRetrying)).flat();
      if (!failed.length || !total) return;
      const needed = failed.reduce((sum, i) => sum + sizeOf(i), 0);
      const target = Math.min(Math.max(needed * 1.5, total / 20) * scale, most);
      const ids: string[] = [];
      for (let next = victims.at(-1); next && freed < target && freed + next.size <= most; next = victims.at(-1)) {
        freed += next.size;
        ids.push(next.id);
        victims.pop();
      }
      await attempt(
        connection,
        ids.map((id) => ({ id })),
      );
      tellEvicted(changed, ids, 'quota');
      const retried = await attempt(
        connection,
        failed.map((i) => writes[i]),
      );
      failed.forEach((i, n) => {
        outcomes[i] = retried[n];
      });
      if (scale === 4) {
        if (retried.some(isFull)) pausedUntil = now + PAUSE;
        return;
      }
    }
  }

  return async (connection, writes) => {
    const outcomes = await attempt(connection, writes);
    if (outcomes.some(isFull) && clock() >= pausedUntil) await recover(connection, writes, outcomes).catch(ignore);
    return outcomes;
  };
}
