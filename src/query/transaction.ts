import { ignore } from '../async/promises.js';
import { fail } from '../errors/cache-error.js';
import { hasMethods } from '../options/parse.js';
import type { SqlDatabase } from '../sql/executor.js';
import { isPool } from './connection.js';
import type { CachedQueries } from './types.js';

interface Pool {
  promise?(): Pool;
  getConnection?(): Promise<SqlDatabase & { release(): void }>;
  connect(): Promise<SqlDatabase & { release(): void }>;
}

/** `wrap` gives the wrapper for a connection from the pool, or with none, that of the database itself. */
export async function inTransaction<T>(
  database: object,
  wrap: (connection?: SqlDatabase) => CachedQueries,
  work: (queries: CachedQueries) => T | PromiseLike<T>,
): Promise<T> {
  if (hasMethods(database, 'batch') || typeof database === 'function') {
    fail(
      'UNSUPPORTED',
      'A transaction needs a SQLite, pg or mysql2 client. On D1, use its batch() and then invalidate().',
    );
  }
  const pool = isPool(database) ? ((database as Pool).promise?.() ?? (database as Pool)) : undefined;
  const connection = await (pool?.getConnection?.() ?? pool?.connect());
  const queries = wrap(connection);
  try {
    await queries.query('BEGIN');
    const result = await work(queries);
    await queries.query('COMMIT');
    return result;
  } catch (error) {
    await queries.query('ROLLBACK').catch(ignore);
    throw error;
  } finally {
    connection?.release();
  }
}
