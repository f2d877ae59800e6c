import { cachedQueries } from 'stashline/query';
import { executorOf } from '../../dist/src/sql/executor.js';
import { test } from './suite.js';

const DATABASES = [
  ['D1', ['workerd'], (env) => env.DB],
  ['SQLite', ['node', 'deno', 'bun'], (env) => env.sqlite],
  ['pg', ['servers'], (env) => env.connect('pg')],
  ['mysql2', ['servers'], (env) => env.connect('mysql2')],
];

/** A case for each database. In its SQL, `@` makes a name its own, and `?` is the dialect's placeholder. */
export function onDatabases(name, run, except = []) {
  for (const [label, runtimes, pick] of DATABASES.filter(([label]) => !except.includes(label))) {
    const step = async (t) => {
      const database = await pick(t.env);
      const { dialect, run: send } = executorOf(database);
      const own = (sql, n = 0) =>
        sql.replaceAll('@', t.unique).replace(/\?/g, () => (dialect === 'postgres' ? `$${++n}` : '?'));
      /** Behind the cache's back. */
      const direct = async (...all) => {
        for (const sql of all) await send([[own(sql)]]);
      };
      const wrap = (client, cache = t.cache()) => {
        const db = cachedQueries(cache, client);
        const query = (sql, ...rest) => db.query(own(sql), ...rest);
        const column = async (...args) => (await query(...args)).rows.map((row) => Object.values(row)[0]);
        return { ...db, query, column, cache, table: own('@users') };
      };
      await direct(
        'CREATE TABLE @users (id INTEGER PRIMARY KEY, name TEXT)',
        'CREATE TABLE @posts (id INTEGER PRIMARY KEY, author INTEGER, FOREIGN KEY (author) REFERENCES @users (id) ON DELETE CASCADE)',
        'CREATE TABLE @log (line TEXT)',
        "INSERT INTO @users VALUES (1, 'ada'), (2, 'bo')",
        'INSERT INTO @posts VALUES (10, 1), (20, 2)',
      );
      await run({ ...t, db: wrap(database), wrap, direct, database, dialect });
    };
    test(`${name} (${label})`, step, runtimes);
  }
}
