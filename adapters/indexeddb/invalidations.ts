// The latest invalidations are logged in the database, so that a load in another tab is checked against them in the
// transaction that would store it. A signal alone could arrive too late.

import type { Item, Scope } from '../../src/store/contract.js';
import { covers } from '../../src/store/items.js';
import { removeEntries } from './eviction.js';
import type { Ledger } from './ledger.js';
import { unawaited } from './requests.js';
import { startingWith } from './rows.js';
import type { Log, Transaction, WriteTransaction } from './schema.js';

const KEY = 'invalidations';
const KEPT = 64;

export const readLog = async (tx: Transaction): Promise<Log> =>
  ((await tx.objectStore('state').get(KEY)) as Log | undefined) ?? { count: 0, floor: 0, recent: [] };

export const takeFence = async (tx: Transaction): Promise<number> => (await readLog(tx)).count;

export const isFencedOff = ({ floor, recent }: Log, fence: number, { id, tags }: Item): boolean =>
  fence < floor || recent.some(([count, scope]) => count > fence && covers(scope, id, tags));

export async function invalidate(
  tx: WriteTransaction,
  ledger: Ledger | undefined,
  scope: Scope,
  overQuota?: boolean,
): Promise<void> {
  const { prefix, tags } = scope;
  if (tags) {
    const index = tx.objectStore('entries').index('tags');
    const tagged = (tag: string) => index.getAllKeys(startingWith(prefix, (id) => [tag, id]));
    await removeEntries(tx, ledger, (await Promise.all(tags.map(tagged))).flat());
  } else {
    await ledger?.removeUnder(prefix);
    // The ledger holds keys too, so its rows go even where this writer has no budget.
    for (const name of ['entries', 'ledger'] as const) unawaited(tx.objectStore(name).delete(startingWith(prefix)));
  }

  if (overQuota) return;
  const log = await readLog(tx);
  // A clear covers the scopes inside it. Dropping them also takes their tags and namespaces off the disk.
  if (!tags) log.recent = log.recent.filter(([, older]) => !older.prefix.startsWith(prefix));
  log.recent.push([++log.count, { prefix, tags }]);
  const forgotten = log.recent.length > KEPT && log.recent.shift();
  if (forgotten) log.floor = forgotten[0];
  unawaited(tx.objectStore('state').put(log, KEY));
}
