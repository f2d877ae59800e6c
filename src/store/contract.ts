// What the cache asks of a store. docs/stores.md introduces it, and `storeConformance` checks it.
import type { CacheError } from '../errors/cache-error.js';

/**
 * Where records live. Making one does no I/O. Several caches may share it, each through its own connection.
 *
 * @example
 * createCache({ store: indexedDbStore() });
 */
export interface Store {
  readonly name: string;
  /** Whether entries outlive the process. */
  readonly persistent: boolean;
  /** Rejects if the store does not work here. The cache tries again on its next call. */
  open(context: StoreContext): Promise<Connection>;
}

/** What a cache lends to its connection. */
export interface StoreContext {
  /** What every id of this cache starts with. */
  readonly root: string;
  /** The cache's `storeTimeout`, in milliseconds. */
  readonly timeout?: number | undefined;
  clock(): number;
  /** Tells of a change that this connection's own calls did not ask for. */
  changed(change: Change): void;
  /** Tells of a fault that no call will reject with. */
  report(error: CacheError): void;
  /** Keeps the runtime alive for background work. */
  keepAlive(work: Promise<unknown>): void;
}

export interface Connection {
  /** Of the store in use, where `open` chose among several. */
  readonly name?: string | undefined;
  readonly persistent?: boolean | undefined;
  /**
   * How others' writes are noticed, which decides the hot tier's default. `signalled`: through `changed`.
   * `eventual`: late in any case. `none`: only by reading.
   */
  readonly coherence: 'signalled' | 'eventual' | 'none';
  /** Whether `write` honours `expect`. */
  readonly atomic?: boolean | undefined;
  /** Whether `write` honours `withNext`. */
  readonly transactions?: boolean | undefined;
  /** Whether `invalidate` honours `soft`, and `write` honours `expectedExpiry` if it is atomic. */
  readonly softInvalidation?: boolean | undefined;
  /** Whether the engine drops items by itself after `keepUntil`, so that the cache need not sweep. */
  readonly expires?: boolean | undefined;
  /** The most that the store holds, if it evicts to stay within that. */
  readonly budget?: { readonly maxBytes: number; readonly maxEntries: number } | undefined;

  /** An outcome for each id. `exact` asks for the copy that `expect` will be compared with. */
  read(ids: readonly string[], exact?: boolean): Promise<(Item | undefined | Error)[]>;
  /** An outcome for each write: whether it was applied and, for a removal, found an item. Ids do not repeat. */
  write(writes: readonly Write[]): Promise<(boolean | Error)[]>;
  /** After this, no read or listing gives an item that the scope covered, or with `soft`, gives one as fresh. */
  invalidate(scope: Scope): Promise<void>;

  list?: ((prefix: string) => AsyncIterable<ItemInfo>) | undefined;
  /** Removes up to `limit` items that are past `keepUntil` or hidden by an invalidation, and says how many. */
  prune?: ((prefix: string, limit: number) => Promise<number>) | undefined;
  /** Hears of each hit, from whichever tier, for the store's eviction policy. It must be quick. */
  used?: ((id: string) => void) | undefined;
  /** Waits until no other tab or process holds `name`, or until `release` aborts, and holds it until then. */
  lock?: ((name: string, release: AbortSignal) => Promise<void>) | undefined;
  /** Hears which tags an entry is likely to have, just before it is read. It must be quick. */
  hint?: ((id: string, tags: readonly string[]) => void) | undefined;
  /** Passes a change on to the other connections. */
  tell?: ((change: Change) => void) | undefined;
  /** Notes the invalidations so far, for a later write's `fence`. */
  fence?: ((id: string, tags: readonly string[]) => Promise<unknown>) | undefined;
  /** Makes every fence that has been taken for the id so far keep its write out. `expire` calls it first. */
  outdate?: ((id: string) => Promise<unknown>) | undefined;
  close?: (() => void | Promise<void>) | undefined;
}

interface Metadata {
  /** Any string: a store must keep distinct ids distinct. */
  readonly id: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  /** From this time on, the store may drop the item. `Infinity` for never. */
  readonly keepUntil: number;
  readonly pinned: boolean;
}

export interface ItemInfo extends Metadata {
  readonly size: number;
}

/** A record with what a store needs to know about it. Neither side changes one once it is handed over. */
export interface Item extends Metadata {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly tags: readonly string[];
  /** From an `exact` read of a store that is not atomic: the fence for writing this item back. */
  readonly fence?: unknown;
}

export interface Write {
  readonly id: string;
  /** Absent for a removal. */
  readonly item?: Item | undefined;
  /** Compare-and-set: apply only if the stored bytes are these, or with `null`, if there are none. */
  readonly expect?: Uint8Array | null | undefined;
  /** With `expect`: apply only if the stored `expiresAt` is also this. A soft invalidation changes that and no byte. */
  readonly expectedExpiry?: number | undefined;
  /** Leave the item out if an invalidation has covered it since this fence was taken. */
  readonly fence?: unknown;
  /** Set for a loader's value, which a store may leave out if storing it would be slow or costly. */
  readonly fill?: boolean | undefined;
  /** Set for the only copy of some data, such as an edit in an outbox. It should reach the disk, and take no budget. */
  readonly durable?: boolean | undefined;
  /** Joins this write to the next of its batch, so that both are applied or neither. Only with `transactions`. */
  readonly withNext?: boolean | undefined;
}

/** The ids that start with `prefix`; with `tags`, those among them that have any of the tags. */
export interface Scope {
  readonly prefix: string;
  readonly tags?: readonly string[] | undefined;
  /** Only with `tags`. The items stay as they are, except that an `expiresAt` in the future becomes the present. */
  readonly soft?: boolean | undefined;
}

export type EvictionReason = 'budget' | 'expired' | 'quota';

export type Change =
  | { readonly type: 'set' | 'delete'; readonly ids: readonly string[] }
  | { readonly type: 'evict'; readonly ids: readonly string[]; readonly reason?: EvictionReason }
  | ({ readonly type: 'invalidate' } & Scope)
  /** Anything under the prefix may have changed. */
  | { readonly type: 'doubt'; readonly prefix: string };
