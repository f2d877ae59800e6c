// Runs the store's statements: makes the tables first, and tries again what the server undid to end a deadlock.

import { backOffDelay } from '../../src/async/back-off.js';
import { lazy } from '../../src/async/shared-work.js';
import { sleep } from '../../src/async/timers.js';
import { fail, hasCode } from '../../src/errors/cache-error.js';
import { codeOf } from '../../src/errors/causes.js';
import type { Executor, SqlResult, Statement } from '../../src/sql/executor.js';
import type { Sql } from './statements.js';

export interface Session {
  run(statements: readonly Statement[]): Promise<SqlResult[]>;
  /** Resolves once the tables exist, with the most bytes that a row may take. */
  ready(): Promise<number>;
  /** Rejects unless the client says how many rows a statement has changed, which is how a condition is known to have held. */
  checkRowCount(): Promise<unknown>;
}

const RETRIES = 8;
const CLOUDFLARE_ROW = 2_000_000;

const isContention = (error: unknown): boolean =>
  ['40P01', '40001', 'ER_LOCK_DEADLOCK', 'SQLITE_BUSY'].includes(codeOf(error)) ||
  /database is locked/.test(Object(error).message);

const isMissingTable = (error: unknown): boolean =>
  ['42P01', 'ER_NO_SUCH_TABLE'].includes(codeOf(error)) || /no such table/.test(Object(error).message);

function numbered([sql, params = []]: Statement): Statement {
  let count = 0;
  return [sql.replace(/\?/g, () => `$${++count}`), params];
}

function withNamedColumns(result: SqlResult): SqlResult {
  if (Array.isArray(result) || Array.isArray(result?.rows?.[0])) {
    fail('INVALID_OPTION', 'The SQL client must give { rows, rowCount }, with each row as an object of its columns.');
  }
  return result;
}

export function createSession(executor: Executor, sql: Sql): Session {
  async function withRetries(statements: readonly Statement[]): Promise<SqlResult[]> {
    for (let tries = 0; ; tries++) {
      try {
        return (await executor.run(executor.dialect === 'postgres' ? statements.map(numbered) : statements)).map(
          withNamedColumns,
        );
      } catch (error) {
        if (tries === RETRIES || !isContention(error)) throw error;
        await sleep(backOffDelay({ first: 5, jitter: 1 }, tries));
      }
    }
  }

  /** Cloudflare runs a batch as one transaction. Elsewhere a statement that has succeeded must not run again. */
  async function send(statements: readonly Statement[], attempt = withRetries): Promise<SqlResult[]> {
    if (executor.onCloudflare) return attempt(statements);
    const results: SqlResult[] = [];
    for (const statement of statements) results.push(...(await attempt([statement])));
    return results;
  }

  /** Looking first spares a user who may not create tables. */
  async function exists(): Promise<boolean> {
    try {
      return (await send([[sql.check]]))[0].rows.length > 0;
    } catch (error) {
      if (isMissingTable(error) || (executor.dialect === 'sqlite' && !hasCode(error, 'INVALID_OPTION'))) return false;
      throw error;
    }
  }

  const prepared = lazy(async () => {
    for (let tries = 0; !(await exists()); tries++) {
      try {
        await send([...sql.create, ...sql.startFences(Date.now())].map((each) => [each]));
        break;
      } catch (error) {
        // PostgreSQL fails one of two processes that create a table at once.
        if (tries === RETRIES || !['23505', '42P07', '42710'].includes(codeOf(error))) throw error;
      }
    }
    if (executor.dialect !== 'mysql') return { maxRow: executor.onCloudflare ? CLOUDFLARE_ROW : Infinity };
    // A larger packet would cost the connection, and compare-and-set sends two records in one.
    const [{ rows }] = await send([['SELECT @@max_allowed_packet AS size']]);
    return { maxRow: Number(rows[0].size) / 2 };
  });

  /** The tables can go at any time, as with a Durable Object's `deleteAll()`. */
  async function withTables(statements: readonly Statement[]): Promise<SqlResult[]> {
    const known = await prepared();
    try {
      return await withRetries(statements);
    } catch (error) {
      if (!isMissingTable(error)) throw error;
      if (prepared.value === known) prepared.forget();
      await prepared();
      return withRetries(statements);
    }
  }

  const run: Session['run'] = async (statements) => (statements.length ? send(statements, withTables) : []);

  // Raising the count with no bucket to go with it invalidates nothing.
  const rowCountChecked = lazy(async () => {
    const [{ rowCount }] = await run([[sql.countOneMore]]);
    return Number(rowCount) === 1
      ? {}
      : fail(
          'INVALID_OPTION',
          'Atomic calls and lockLoads need the SQL client to give `rowCount`: the number of rows that a statement changed.',
        );
  });

  return {
    run,
    ready: async () => (await prepared()).maxRow,
    checkRowCount: async () => executor.onCloudflare || rowCountChecked(),
  };
}
