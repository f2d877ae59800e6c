import type { IDBPObjectStore, StoreNames } from 'idb';
import { corrupt } from '../../src/errors/cache-error.js';
import type { Item } from '../../src/store/contract.js';
import { begun, isLostRow } from './requests.js';
import { toItem } from './rows.js';
import type { Db, Schema, Transaction } from './schema.js';

type Outcome = Item | undefined | Error;

/** Fewer reads than this do not repay a look at the keys. */
const WORTH_A_RANGE = 24;
/** Chromium takes several times as long over each byte of a `getAll`, so a range pays only for rows up to this size. */
const SMALL_ROW = 4000;
/** Writers wait for a transaction that reads, so it serves only this many reads in a row. */
const READS_IN_A_ROW = 32;

type Entries = IDBPObjectStore<Schema, StoreNames<Schema>[], 'entries', 'readonly' | 'readwrite'>;

export const getItem = (entries: Entries, id: string): Promise<Outcome> =>
  entries.get(id).then(
    (row) => (row === undefined ? row : toItem(id, row)),
    (error) => (isLostRow(error) ? corrupt(error) : Promise.reject(error)),
  );

const spanOf = (sorted: string[]): IDBKeyRange => IDBKeyRange.bound(sorted[0], sorted.at(-1));

const isLarge = (outcome: Outcome): boolean => !!outcome && 'bytes' in outcome && outcome.bytes.length > SMALL_ROW;

/**
 * A request costs as much as a row does. So one listing of the keys answers for all the ids that have no row, and rows
 * that lie side by side are read by one request. No other row is read.
 */
export async function readItems(tx: Transaction, ids: readonly string[]): Promise<Outcome[]> {
  const entries = tx.objectStore('entries');
  const singly = (some: readonly string[]): Promise<Outcome[]> => Promise.all(some.map((id) => getItem(entries, id)));
  if (ids.length < WORTH_A_RANGE) return singly(ids);

  const limit = ids.length * 2;
  const sampled = [ids[0], ids[ids.length >> 1], ids[ids.length - 1]];
  const listing = entries.getAllKeys(spanOf([...ids].sort()), limit);
  const [keys, samples] = await Promise.all([listing, singly(sampled)]);
  const outcomes = new Map<string, Outcome | Promise<Outcome>>(sampled.map((id, i) => [id, samples[i]]));

  if (samples.filter(isLarge).length < 2) {
    const wanted = new Set(ids);
    const runs: string[][] = [[]];
    for (const key of keys) {
      if (wanted.has(key)) runs[runs.length - 1].push(key);
      else runs.push([]);
    }
    for (const run of runs.filter(({ length }) => length > 1)) {
      const items = entries.getAll(spanOf(run)).then(
        (rows) => rows.map((row, i) => toItem(run[i], row)),
        (error) => (isLostRow(error) ? singly(run) : Promise.reject(error)),
      );
      const itemAt = async (i: number): Promise<Outcome> => (await items)[i];
      for (const [i, id] of run.entries()) outcomes.set(id, itemAt(i));
    }
  }
  const listed = new Set(keys);
  const mayExist = (id: string): boolean => listed.has(id) || (keys.length === limit && id > keys[limit - 1]);
  return Promise.all(ids.map((id) => outcomes.get(id) ?? (mayExist(id) ? getItem(entries, id) : undefined)));
}

/** Runs work that only reads. A `brief` piece makes one request, and may do so in the transaction before. */
export type InReadTransaction = <T>(db: Db, brief: boolean, work: (tx: Transaction) => Promise<T>) => Promise<T>;

/**
 * A caller who awaits one read and asks for the next, or for a fence, does so while the first one's transaction still
 * takes requests, and is spared a new one. That cannot give an outdated row, as no write commits while it lasts.
 */
export function readTransactions(): InReadTransaction {
  let last: Transaction | undefined;
  let reads = 0;
  return async (db, brief, work) => {
    if (last && brief && ++reads < READS_IN_A_ROW) {
      try {
        return await work(last);
      } catch {
        // It has ended. Any other fault will show again.
      }
    }
    reads = 0;
    const tx = begun(db.transaction(['entries', 'state']));
    tx.oncomplete = () => {
      if (last === tx) last = undefined;
    };
    last = tx;
    return work(tx);
  };
}
