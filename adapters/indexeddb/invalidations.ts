// The latest invalidations are logged in the database, so that a load in another tab is checked against them in the
// transaction that would store it. A signal alone could arrive too late.

import { slices } from '../../src/async/batch.js';
import { isError } from '../../src/runtime/realm.js';
import type { Item, Scope } from '../../src/store/contract.js';
import { exactly } from '../../src/store/ids.js';
import { covers } from '../../src/store/items.js';
import { removeEntries } from './eviction.js';
import type { Ledger } from './ledger.js';
import { getItem } from './reads.js';
import { unawaited } from './requests.js';
import { startingWith, toRow } from './rows.js';
import type { Log, Transaction, WriteTransaction } from './schema.js';

const KEY = 'invalidations';
const KEPT = 64;
const ROWS_IN_MEMORY = 32;

export const readLog = async (tx: Transaction): Promise<Log> =>
  ((await tx.objectStore('state').get(KEY)) as Log | undefined) ?? { count: 0, floor: 0, recent: [] };

export const takeFence = async (tx: Transaction): Promise<number> => (await readLog(tx)).count;

export const isFencedOff = ({ floor, recent }: Log, fence: number, { id, tags }: Item): boolean =>
  fence < floor || recent.some(([count, scope]) => count > fence && covers(scope, exactly(id), tags));

export async function logInvalidation(tx: WriteTransaction, { prefix, tags }: Scope): Promise<void> {
  const log = await readLog(tx);
  // A clear covers the scopes inside it. Dropping them also takes their tags and namespaces off the disk.
  if (!tags) log.recent = log.recent.filter(([, older]) => !older.prefix.startsWith(prefix));
  log.recent.push([++log.count, { prefix, tags }]);
  const forgotten = log.recent.length > KEPT && log.recent.shift();
  if (forgotten) log.floor = forgotten[0];
  unawaited(tx.objectStore('state').put(log, KEY));
}

async function expireEntries(tx: WriteTransaction, ids: string[], now: number): Promise<void> {
  const entries = tx.objectStore('entries');
  for (const page of slices(ids, ROWS_IN_MEMORY)) {
    for (const item of await Promise.all(page.map((id) => getItem(entries, id)))) {
      if (item && !isError(item) && item.expiresAt > now)
        unawaited(entries.put(toRow({ ...item, expiresAt: now }), item.id));
    }
  }
}

export async function invalidate(
  tx: WriteTransaction,
  ledger: Ledger | undefined,
  { prefix, tags, soft }: Scope,
  now: number,
): Promise<unknown> {
  if (tags) {
    const index = tx.objectStore('entries').index('tags');
    const tagged = (tag: string) => index.getAllKeys(startingWith(prefix, (id) => [tag, id]));
    const ids = (await Promise.all(tags.map(tagged))).flat();
    return soft ? expireEntries(tx, ids, now) : removeEntries(tx, ledger, ids);
  }
  await ledger?.removeUnder(prefix);
  // The ledger holds keys too, so its rows go even where this writer has no budget.
  for (const name of ['entries', 'ledger'] as const) unawaited(tx.objectStore(name).delete(startingWith(prefix)));
}
