// An item as a row of `entries`, and the queries on its indexes.

import { corrupt } from '../../src/errors/cache-error.js';
import { isBytes } from '../../src/runtime/realm.js';
import type { Item, ItemInfo } from '../../src/store/contract.js';
import { rootOf } from '../../src/store/ids.js';
import type { InfoKey, Row, Transaction } from './schema.js';

export function toRow({ id, bytes, createdAt, expiresAt, keepUntil, pinned, tags }: Item): Row {
  const row: Row = { bytes, info: [id, createdAt, expiresAt, keepUntil, Number(pinned), bytes.length] };
  if (tags.length) row.tags = tags.map((tag) => [tag, id]);
  if (keepUntil < Infinity) row.keepUntil = [rootOf(id), keepUntil];
  return row;
}

const toInfo = ([id, createdAt, expiresAt, keepUntil, pinned, size]: InfoKey): ItemInfo => ({
  id,
  createdAt,
  expiresAt,
  keepUntil,
  pinned: !!pinned,
  size,
});

export function toItem(id: string, row: Row): Item | Error {
  try {
    if (!isBytes(row.bytes)) return corrupt();
    return Object.assign(toInfo(row.info), { id, bytes: row.bytes, tags: row.tags?.map(([tag]) => tag) ?? [] });
  } catch (error) {
    return corrupt(error);
  }
}

/** The least string that is above every string with this prefix. A prefix always has a character to raise. */
const above = (prefix: string): string =>
  prefix.replace(/[^\uffff]\uffff*$/, (tail) => String.fromCharCode(tail.charCodeAt(0) + 1));

/** The keys that `keyOf` makes from the ids with this prefix. */
export const startingWith = (prefix: string, keyOf = (id: string): IDBValidKey => id): IDBKeyRange =>
  IDBKeyRange.bound(keyOf(prefix), keyOf(above(prefix)), false, true);

/** The ids of a cache that are past keeping. */
export function expiredIds(tx: Transaction, root: string, now: number, limit: number): Promise<string[]> {
  const index = tx.objectStore('entries').index('keepUntil');
  return index.getAllKeys(IDBKeyRange.bound([root], [root, now]), limit < Infinity ? limit : undefined);
}

/** The metadata of up to `limit` entries under a prefix, in the order of their ids, from just `after` an id. */
export async function readInfos(
  tx: Transaction,
  prefix: string,
  after: string | undefined,
  limit: number,
): Promise<ItemInfo[]> {
  // An array sorts above any number, so the first bound is just past every key of that id.
  const range = IDBKeyRange.bound(after ? [after, []] : [prefix], [above(prefix)]);
  const infos: ItemInfo[] = [];
  let cursor = await tx.objectStore('entries').index('info').openKeyCursor(range);
  while (cursor && infos.push(toInfo(cursor.key)) < limit) cursor = await cursor.continue();
  return infos;
}
