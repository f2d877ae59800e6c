// One way to run a statement on any of the SQL clients, for the SQL store and the query cache.

import { ignore } from '../async/promises.js';
import { fail } from '../errors/cache-error.js';
import { hasMethods } from '../options/parse.js';
import { isBytes, isPromise } from '../runtime/realm.js';
import { refuseOtherClient } from './other-clients.js';

export type Dialect = 'sqlite' | 'postgres' | 'mysql';

export type Row = Record<string, unknown>;

/** `rowCount` is the number of rows changed, or for a read, given. */
export interface SqlResult<R = Row> {
  rows: R[];
  rowCount: number;
}

export type Statement = readonly [sql: string, params?: readonly unknown[]];

/** Any other database. Placeholders are `$1` for PostgreSQL and `?` for the others. */
export interface SqlExecutor {
  readonly dialect: Dialect;
  query(sql: string, params: readonly unknown[]): SqlResult | PromiseLike<SqlResult>;
}

/**
 * A D1 binding; a database from `node:sqlite`, `bun:sqlite`, better-sqlite3 or node-sqlite3-wasm; a pool or a client
 * from `pg` or `mysql2`; Neon's `neon(url)`; or an executor of your own.
 */
export type SqlDatabase = SqlExecutor | { prepare(sql: string): unknown } | { query(...args: never[]): unknown };

export interface Executor {
  readonly dialect: Dialect;
  /** On D1 and in a Durable Object, a run is one transaction, and a row takes 2 MB at most. */
  readonly onCloudflare?: boolean;
  /** Runs the statements in order, and stops at the first that fails. */
  run(statements: readonly Statement[]): Promise<SqlResult[]>;
}

/** What the clients have between them. */
interface Client {
  dialect: Dialect;
  promise(): Client;
  query(sql: string, params: readonly unknown[], options?: object): Promise<SqlResult>;
  execute(sql: string, params: readonly unknown[]): Promise<[Row[] | { affectedRows: number }]>;
  batch(statements: unknown[]): Promise<{ results: Row[]; meta: { changes: number } }[]>;
  all(sql: string, params: readonly unknown[]): Row[];
  prepare(sql: string): {
    reader?: boolean;
    bind(...params: unknown[]): unknown;
    all(...params: unknown[]): Row[];
    run(...params: unknown[]): unknown;
  };
}

export const exactBuffer = (param: unknown): unknown => (isBytes(param) ? new Uint8Array(param).buffer : param);

/** Older versions of `pg` and `mysql2` take only a Buffer as binary. */
const asBuffer = (param: unknown): unknown =>
  (isBytes(param) && Object(globalThis).Buffer?.from(param.buffer, param.byteOffset, param.length)) || param;

const oneByOne = (dialect: Dialect, query: SqlExecutor['query']): Executor => ({
  dialect,
  async run(statements) {
    const results: SqlResult[] = [];
    for (const [sql, params = []] of statements) results.push(await query(sql, params));
    return results;
  },
});

/** Runs a statement on a synchronous SQLite, which counts changes apart from giving rows. */
export function runSqlite(all: (...statement: Required<Statement>) => Row[], [sql, params = []]: Statement): SqlResult {
  const rows = all(sql, params);
  if (isPromise(rows)) {
    rows.catch(ignore);
    fail('INVALID_OPTION', 'This SQLite client answers by promise. Wrap it as { dialect, query }.');
  }
  const mayChange = !rows.length && /^\s*(insert|update|delete|replace)\b/i.test(sql);
  return { rows, rowCount: mayChange ? Number(all('SELECT changes() AS n', [])[0].n) : rows.length };
}

function d1(client: Client): Executor {
  const prepare = ([sql, params = []]: Statement): unknown => client.prepare(sql).bind(...params.map(exactBuffer));
  return {
    dialect: 'sqlite',
    onCloudflare: true,
    run: async (statements) =>
      (await client.batch(statements.map(prepare))).map(({ results, meta }) => ({
        rows: results,
        rowCount: results.length || meta.changes,
      })),
  };
}

function sqlite(client: Client): Executor {
  const all = (sql: string, params: readonly unknown[]): Row[] => {
    // node-sqlite3-wasm leaks a prepared statement that nobody finalizes, and has this shortcut.
    if (hasMethods(client, 'all')) return client.all(sql, params);
    const statement = client.prepare(sql);
    if (statement.reader !== false) return statement.all(...params);
    statement.run(...params);
    return [];
  };
  return { dialect: 'sqlite', run: async (statements) => statements.map((each) => runSqlite(all, each)) };
}

const mysql = (client: Client): Executor =>
  oneByOne('mysql', async (sql, params) => {
    // Some statements cannot be prepared, and none of those takes parameters.
    const sent = params.length ? client.execute(sql, params.map(asBuffer)) : client.query(sql, []);
    const [result] = (await sent) as Awaited<ReturnType<Client['execute']>>;
    return Array.isArray(result)
      ? { rows: result, rowCount: result.length }
      : { rows: [], rowCount: result.affectedRows };
  });

/** The `options` are for Neon's HTTP client, which otherwise gives only the rows. */
const postgres = (client: Client, ...options: [object?]): Executor =>
  oneByOne('postgres', async (sql, params) => {
    // Several statements in one text give a result each.
    const { rows, rowCount } = [await client.query(sql, params.map(asBuffer), ...options)].flat().at(-1) as SqlResult;
    return { rows, rowCount: rowCount ?? 0 };
  });

/** `undefined` for anything that is not a known kind of client. One that is known not to work is refused. */
export function executorOf(database: unknown): Executor | undefined {
  const client = database as Client;
  const has = (...names: string[]): boolean => hasMethods(client, ...names);
  if (has('query') && 'dialect' in client) {
    const isKnown = ['sqlite', 'postgres', 'mysql'].includes(client.dialect);
    return isKnown ? oneByOne(client.dialect, (sql, params) => client.query(sql, params)) : undefined;
  }
  refuseOtherClient(client);
  if (has('prepare', 'batch')) return d1(client);
  if (has('query', 'execute')) return mysql(has('promise') ? client.promise() : client);
  if (has('prepare', 'exec')) return sqlite(client);
  if (typeof client === 'function' && has('query', 'unsafe'))
    return postgres(client, { fullResults: true, arrayMode: false });
  return has('query') ? postgres(client) : undefined;
}

export const KNOWN_CLIENTS = 'a D1 binding, a SQLite database, a pg or mysql2 pool, or { dialect, query }';
