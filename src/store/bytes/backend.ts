import type { StoreContext } from '../contract.js';

/**
 * The least that a storage engine must do: keep bytes under an id. `byteStore` supplies the rest.
 * Methods take one id, and are called side by side for a batch.
 */
export interface Backend {
  get(id: string): Promise<Uint8Array<ArrayBuffer> | undefined>;
  /**
   * `ttl` is when the engine may drop the bytes, in milliseconds from now, or `Infinity`. `head` is ASCII. `durable` is
   * set for the only copy of some data, which should be on disk when this resolves.
   */
  put(
    id: string,
    bytes: Uint8Array<ArrayBuffer>,
    about: { ttl: number; head: string; durable?: boolean },
  ): Promise<void>;
  delete(id: string): Promise<void>;
  /** Used in place of `put` for a loader's value. It may store nothing and give `false`, where `put` would wait. */
  tryPut?: ((...args: Parameters<Backend['put']>) => Promise<boolean>) | undefined;
  /** For each id that starts with `prefix`, its `head`, or its bytes. Extra ids do no harm. */
  list?: ((prefix: string) => AsyncIterable<string | Uint8Array<ArrayBuffer>>) | undefined;
  /** Removes the bytes under a prefix at once, where hiding them is not enough. */
  purge?: ((prefix: string) => Promise<void>) | undefined;
  /** Runs `work` while no other writer, in any process, runs. It makes atomic calls possible. */
  exclusive?: (<T>(work: () => Promise<T>) => Promise<T>) | undefined;
  /**
   * The other way to atomic calls: lends `work` a view for one `get` and one `put` or `delete` of the id. Gives
   * `false`, with nothing changed, if another writer came between the two, and otherwise what `work` gave.
   */
  guarded?: ((id: string, work: (view: Backend) => Promise<boolean>) => Promise<boolean>) | undefined;
  /** Whether the engine drops bytes by itself after their `ttl`. Otherwise the cache sweeps, if it can `list`. */
  expires?: boolean | undefined;
  /** Whether the engine may drop bytes before their `ttl`, as an LRU cache does. */
  lossy?: boolean | undefined;
  /** Whether others' writes arrive late in any case, so that memory may stand in for the engine briefly. */
  eventual?: boolean | undefined;
  /** For how many milliseconds a read may still give what a finished write replaced. */
  lag?: number | undefined;
  /** The most that one `prune()` removes, where a request may make only so many calls. */
  pruneLimit?: number | undefined;
}

export type OpenBackend = (context: StoreContext) => Backend | Promise<Backend>;
