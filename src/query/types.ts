import type { LoadOptions } from '../cache/api/types.js';
import type { Row, SqlResult } from '../sql/executor.js';

type Lifetime = Pick<LoadOptions, 'ttl' | 'staleWhileRevalidate' | 'staleIfError' | 'jitter' | 'refreshAhead'>;

export interface CachedQueriesOptions extends Lifetime {
  /** Where results are kept. Give each database its own, if several share a cache. Default: `'query'`. */
  namespace?: string | undefined;
  /** SQL functions of your own that neither read nor change a table, so that reads which call them can be cached. */
  functions?: readonly string[] | undefined;
}

export interface QueryOptions extends Lifetime {
  /** `false` reads from the database and stores nothing. A write still invalidates. */
  cache?: boolean | undefined;
  /** Keeps the result under this name, for `result` and `forget`. */
  name?: string | undefined;
  /** For `dropGroup`. */
  group?: string | readonly string[] | undefined;
}

/** Any function that runs a statement and gives its rows. */
export type QueryFunction = (sql: string, params: unknown[]) => unknown;

export interface CachedQueries {
  /** Runs a statement. A read is cached, and a write resolves once it has invalidated the reads of its tables. */
  query<R = Row>(sql: string, params?: readonly unknown[], options?: QueryOptions): Promise<SqlResult<R>>;
  /** Runs `work` between BEGIN and COMMIT, on a connection of its own if there is a pool. If it fails, rolls back. */
  transaction<T>(work: (queries: CachedQueries) => T | PromiseLike<T>): Promise<T>;
  /** Drops the reads of tables that were changed some other way. */
  invalidate(tables: string | readonly string[]): Promise<void>;
  dropGroup(group: string | readonly string[]): Promise<void>;
  /** The fresh result that is kept under a name, or `undefined`. It never asks the database. */
  result<R = Row>(name: string): Promise<SqlResult<R> | undefined>;
  /** Drops the result that was kept under a name. */
  forget(name: string): Promise<void>;
  /** Drops every result. */
  clear(): Promise<void>;
}
