// When the device is full, makes room for a write and tries it again. Budgets are each store's own work.

import { ignore } from '../../async/promises.js';
import { storeError } from '../../errors/cache-error.js';
import { isQuotaError } from '../../errors/causes.js';
import type { Connection, ItemInfo, StoreContext, Write } from '../../store/contract.js';
import { groupsOf } from '../../store/items.js';
import { tellEvicted } from '../../store/signals.js';

/** The cache is never emptied for one write. */
const MOST_EVICTED = 0.75;
/** When evicting did not help, something else fills the device, and going on would only drain the cache. */
const PAUSE = 60_000;

type Outcome = boolean | Error;

export interface Hints {
  isHot(id: string): boolean;
  /** For the prefix of each set of entries that is of use only as a whole, how many of its bytes are yet to be written. */
  readonly incoming: ReadonlyMap<string, number>;
}

const isFull = (outcome: Outcome | undefined): boolean => isQuotaError(outcome) || isQuotaError(Object(outcome).cause);

const sizeOf = ({ item }: Write): number => item?.bytes.length ?? 0;

export function createQuotaGuard({
  root,
  clock,
  changed,
  isHot,
  incoming,
}: StoreContext & Hints): (connection: Connection, writes: Write[]) => Promise<Map<Write, Outcome>> {
  let pausedUntil = -Infinity;
  const setOf = (id: string) => [...incoming].find(([prefix]) => id.startsWith(prefix));

  return async (connection, writes) => {
    const outcomes = new Map<Write, Outcome>();

    /** Says whether the device was full. */
    async function attempt(some: Write[]): Promise<boolean> {
      const results = await connection.write(some).catch((error) => some.map(() => storeError(error)));
      for (const [i, write] of some.entries()) outcomes.set(write, results[i]);
      return results.some(isFull);
    }

    async function makeRoom(now: number): Promise<void> {
      const writing = new Set(writes.map(({ id }) => id));
      const victims: ItemInfo[] = [];
      let [total, most, freed] = [0, 0, 0];
      for await (const info of connection.list?.(root) ?? []) {
        const isKept = info.keepUntil > now;
        if (writing.has(info.id) || setOf(info.id) || (info.pinned && isKept)) continue;
        victims.push(info);
        total += info.size;
        most += info.size * (isKept ? MOST_EVICTED : 1);
      }
      // Last to go are those in use. First are those past keeping, which go whatever the write's size.
      const rank = ({ id, keepUntil }: ItemInfo): number => (keepUntil > now ? 1 + Number(isHot(id)) : 0);
      victims.sort((a, b) => rank(b) - rank(a) || b.createdAt - a.createdAt);
      const isWorthRetrying = (write: Write): boolean =>
        isFull(outcomes.get(write)) && (setOf(write.id)?.[1] ?? sizeOf(write)) <= most;

      for (const scale of [1, 2, 4]) {
        const failed = groupsOf(writes)
          .filter((group) => group.every(isWorthRetrying))
          .flat();
        if (!failed.length || !total) return;
        const target = Math.max(failed.reduce((sum, write) => sum + sizeOf(write), 0) * 1.5, total / 20) * scale;
        const ids: string[] = [];
        for (let next = victims.at(-1); next && freed < target && freed + next.size <= most; next = victims.at(-1)) {
          freed += next.size;
          ids.push(next.id);
          victims.pop();
        }
        await attempt(ids.map((id) => ({ id })));
        tellEvicted(changed, ids, 'quota');
        if (!(await attempt(failed))) return;
      }
      pausedUntil = now + PAUSE;
    }

    if (writes.length && (await attempt(writes)) && clock() >= pausedUntil) await makeRoom(clock()).catch(ignore);
    return outcomes;
  };
}
