// The layout of the database, which docs/format.md describes. An entry is one row, and indexes make its metadata
// readable without its bytes: in Chromium an index costs about a fifth of what a second `put` does.
import type { DBSchema, IDBPDatabase, IDBPTransaction, StoreNames } from 'idb';
import type { Item, Scope } from '../../src/store/contract.js';

export type InfoKey = [
  id: string,
  createdAt: number,
  expiresAt: number,
  keepUntil: number,
  pinned: number,
  size: number,
];

export interface Row {
  bytes: Item['bytes'];
  info: InfoKey;
  /** Only if there are any, so that other rows cost the index nothing. Likewise `keepUntil`. */
  tags?: [tag: string, id: string][];
  keepUntil?: [root: string, time: number];
}

/** The latest invalidations. */
export interface Log {
  count: number;
  /** The count up to which scopes have been forgotten. */
  floor: number;
  recent: [count: number, scope: Scope][];
}

export interface LedgerRow {
  readonly id: string;
  readonly size: number;
  readonly place: [root: string, queue: number, turn: number];
  readonly uses: number;
}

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

export interface StoredUsage {
  totals: Totals;
  /** Absent once the ledger is complete. */
  bound?: Bound | undefined;
  notice: number;
}

export interface Schema extends DBSchema {
  entries: {
    key: string;
    value: Row;
    indexes: { info: InfoKey; tags: [tag: string, id: string]; keepUntil: [root: string, time: number] };
  };
  /** Under `totals:`, a number is a notice: see usage.ts. */
  state: { key: 'invalidations' | `totals:${string}`; value: Log | Totals | number };
  /** The row under a cache's root holds its usage, and has no `place`. */
  ledger: { key: string; value: LedgerRow | (StoredUsage & { id: string }); indexes: { place: LedgerRow['place'] } };
}

export type Db = IDBPDatabase<Schema>;
export type Transaction<Mode extends IDBTransactionMode = 'readonly' | 'readwrite'> = IDBPTransaction<
  Schema,
  StoreNames<Schema>[],
  Mode
>;
export type WriteTransaction = Transaction<'readwrite'>;

export function createSchema(db: Db): void {
  const entries = db.createObjectStore('entries');
  entries.createIndex('info', 'info');
  entries.createIndex('tags', 'tags', { multiEntry: true });
  entries.createIndex('keepUntil', 'keepUntil');
  db.createObjectStore('state');
  db.createObjectStore('ledger', { keyPath: 'id' }).createIndex('place', 'place');
}
