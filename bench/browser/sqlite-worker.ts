// SQLite on OPFS, by its fastest VFS, as a table of keys and JSON. It is plain, and only one tab can open it.
import initSqlite from '@sqlite.org/sqlite-wasm';

export type Statement = [sql: string, ...parameters: string[]];

const opening = initSqlite().then(async (sqlite) => {
  const db = new (await sqlite.installOpfsSAHPoolVfs({})).OpfsSAHPoolDb('/bench');
  db.exec(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF;
    CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, json TEXT)`);
  return { db, prepared: new Map<string, ReturnType<typeof db.prepare>>() };
});

globalThis.onmessage = async ({ data }: MessageEvent<Statement[]>) => {
  const { db, prepared } = await opening;
  const run = ([sql, ...parameters]: Statement): unknown => {
    const statement = prepared.get(sql) ?? db.prepare(sql);
    prepared.set(sql, statement);
    if (parameters.length) statement.bind(parameters);
    const value = statement.step() ? statement.get(0) : undefined;
    statement.reset();
    return value;
  };
  postMessage(data.length > 1 ? db.transaction(() => data.map(run)) : data.map(run));
};
