import { optionsParser, refuse } from '../../src/options/parse.js';
import { executorOf, KNOWN_CLIENTS, type SqlDatabase } from '../../src/sql/executor.js';
import type { Store } from '../../src/store/contract.js';
import { connectSql, SQL_OPTIONS } from './connection.js';

export type { SqlDatabase, SqlExecutor, SqlResult } from '../../src/sql/executor.js';

export interface SqlStoreOptions {
  /** The table of entries. Two more are named after it, with `_tags` and `_fences`. Default: `'stashline'`. */
  table?: string | undefined;
  /** Processes that miss a key together cause one load, and wait for it. It adds a table, with `_locks`. */
  lockLoads?: boolean | undefined;
}

/**
 * Keeps records in D1, SQLite, PostgreSQL, MySQL or MariaDB, in tables that it creates.
 *
 * @example
 * createCache({ store: sqlStore(new pg.Pool()) });
 */
export function sqlStore(database: SqlDatabase, options?: SqlStoreOptions): Store {
  const executor = executorOf(database) ?? refuse('The argument of sqlStore()', KNOWN_CLIENTS, database);
  const settings = optionsParser(SQL_OPTIONS)(options);
  return { name: 'sql', persistent: true, open: (context) => connectSql(executor, settings, context) };
}
