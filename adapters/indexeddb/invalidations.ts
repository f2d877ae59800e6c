// The latest invalidations are logged in the database, so that a load in another tab is checked against them in the
// transaction that would store it. A signal alone could arrive too late.
import type { Item, Scope } from '../../src/store/contract.js';
import { covers } from '../../src/store/items.js';
import { removeEntries } from './eviction.js';
import type { Ledger } from './ledger.js';
import { resultOf } from './requests.js';
import { ENTRIES, LEDGER, STATE, startingWith } from './rows.js';

export interface Log {
  count: number;
  /** The count up to which scopes have been forgotten. */
  floor: number;
  recent: [count: number, scope: Scope][];
}

const KEY = 'invalidations';
const KEPT = 64;

export const readLog = async (tx: IDBTransaction): Promise<Log> =>
  (await resultOf(tx.objectStore(STATE).get(KEY))) ?? { count: 0, floor: 0, recent: [] };

export const takeFence = async (tx: IDBTransaction): Promise<number> => (await readLog(tx)).count;

export const isFencedOff = ({ floor, recent }: Log, fence: number, { id, tags }: Item): boolean =>
  fence < floor || recent.some(([count, scope]) => count > fence && covers(scope, id, tags));

export async function invalidate(
  tx: IDBTransaction,
  ledger: Ledger | undefined,
  scope: Scope,
  overQuota?: boolean,
): Promise<void> {
  const { prefix, tags } = scope;
  if (tags) {
    const index = tx.objectStore(ENTRIES).index('tags');
    const tagged = (tag: string) => resultOf(index.getAllKeys(startingWith(prefix, (id) => [tag, id])));
    await removeEntries(tx, ledger, (await Promise.all(tags.map(tagged))).flat() as string[]);
  } else {
    await ledger?.removeUnder(prefix);
    // The ledger holds keys too, so its rows go even where this writer has no budget.
    for (const name of [ENTRIES, LEDGER]) tx.objectStore(name).delete(startingWith(prefix));
  }

  if (overQuota) return;
  const log = await readLog(tx);
  // A clear covers the scopes inside it. Dropping them also takes their tags and namespaces off the disk.
  if (!tags) log.recent = log.recent.filter(([, older]) => !older.prefix.startsWith(prefix));
  log.recent.push([++log.count, { prefix, tags }]);
  const forgotten = log.recent.length > KEPT && log.recent.shift();
  if (forgotten) log.floor = forgotten[0];
  tx.objectStore(STATE).put(log, KEY);
}
