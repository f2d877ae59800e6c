import { cachedQueries } from 'stashline/query';
import { classify } from '../../dist/src/query/classify.js';
import { executorOf } from '../../dist/src/sql/executor.js';
import { onDatabases } from './databases.js';
import { deferred, expect, failure, refused, test, until } from './suite.js';

const NAME = 'SELECT name FROM @users WHERE id = ?';
const NAMES = 'SELECT name FROM @users ORDER BY id';

onDatabases(
  'reads are cached by statement and parameters, and a write drops those of its tables',
  async ({ db, direct }) => {
    const joined = 'SELECT name FROM @posts p, @users u WHERE u.id = author AND p.id = 10';
    const all = async () => [
      await db.column(NAME, [1]),
      await db.column(joined),
      await db.column('SELECT line FROM @log'),
    ];
    expect(await all()).to.eql([['ada'], ['ada'], []]);
    await direct("UPDATE @users SET name = 'unseen'", "INSERT INTO @log VALUES ('unseen')");
    expect(await all()).to.eql([['ada'], ['ada'], []]);
    expect([await db.column(NAME, [2]), await db.column(NAME, [1], { cache: false })]).to.eql([['unseen'], ['unseen']]);

    for (const _ of [1, 2]) expect((await db.query('INSERT INTO @log SELECT ?', ['x'])).rowCount).to.equal(1);
    await db.query('DELETE FROM @log WHERE line = ?', ['x']);
    expect(await all()).to.eql([['ada'], ['ada'], ['unseen']]);
    await direct('DELETE FROM @log');
    await db.query('/* from @log */ update @users set name = ? where id = 1', ['eve']);
    expect(await all()).to.eql([['eve'], ['eve'], ['unseen']]);
  },
);

onDatabases('names, groups and tables can be dropped by hand', async ({ db, direct, unique }) => {
  const all = async () => [
    ...(await db.column(NAME, [1], { name: 'first' })),
    ...(await db.column(NAME, [1], { group: '/home' })),
    ...(await db.column(NAME, [1])),
  ];
  await all();
  await direct("UPDATE @users SET name = 'new' WHERE id = 1");
  await db.forget('first');
  expect(await all()).to.eql(['new', 'ada', 'ada']);
  await db.dropGroup('/home');
  expect(await all()).to.eql(['new', 'new', 'ada']);
  await db.invalidate(`${unique}USERS`);
  expect(await all()).to.eql(['new', 'new', 'new']);
  expect(await db.column(NAME, [2], { name: 'first' })).to.eql(['bo']);
});

onDatabases('a result can be read by its name, until a write drops it', async ({ db, clock }) => {
  expect(await db.result('first')).to.equal(undefined);
  await db.query(NAME, [1], { name: 'first', ttl: '1m' });
  expect((await db.result('first')).rows).to.eql([{ name: 'ada' }]);
  await db.query(NAME, [2], { name: 'first', ttl: '1m' });
  expect((await db.result('first')).rows).to.eql([{ name: 'bo' }]);
  await db.query("UPDATE @users SET name = 'new'");
  expect(await db.result('first')).to.equal(undefined);
  await db.query(NAME, [2], { name: 'first' });
  await db.query('SELECT CURRENT_TIMESTAMP', [], { name: 'first' });
  expect(await db.result('first')).to.equal(undefined);
  await db.query(NAME, [2], { name: 'first', ttl: '1m' });
  clock.advance('1m');
  expect(await db.result('first')).to.equal(undefined);
});

onDatabases('a write reaches the reads of views, cascades and triggers', async ({ db, dialect }) => {
  const insert = "INSERT INTO @log VALUES ('posted');";
  await db.column(NAMES);
  await db.query('CREATE VIEW @named AS SELECT name FROM @users');
  if (dialect === 'postgres') {
    await db.query(
      `CREATE FUNCTION @note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${insert} RETURN NULL; END $$`,
    );
  }
  const action = dialect === 'postgres' ? 'EXECUTE FUNCTION @note()' : `BEGIN ${insert} END`;
  const all = async () => [
    await db.column('SELECT name FROM @named ORDER BY name'),
    await db.column('SELECT id FROM @posts ORDER BY id'),
    await db.column('SELECT line FROM @log'),
  ];
  expect(await all()).to.eql([['ada', 'bo'], [10, 20], []]);
  await db.query('DELETE FROM @users WHERE id = 2');
  expect(await all()).to.eql([['ada'], [10], []]);
  await db.query(`CREATE TRIGGER @noted AFTER INSERT ON @posts FOR EACH ROW ${action}`);
  await all();
  await db.query('INSERT INTO @posts VALUES (30, 1)');
  expect(await all()).to.eql([['ada'], [10, 30], ['posted']]);
});

onDatabases(
  'transaction() commits or rolls back, and one begun on the client itself publishes no draft',
  async ({ db, wrap, database }) => {
    const rename = (tx, name) => tx.query(`UPDATE ${db.table} SET name = '${name}'`);
    await db.column(NAME, [1]);
    await db.transaction((tx) => rename(tx, 'new'));
    await failure(db.transaction((tx) => rename(tx, 'undone').then(() => Promise.reject(new Error('no')))));
    expect(await db.column(NAME, [1])).to.eql(['new']);

    const client = await (database.getConnection?.() ?? database.connect?.() ?? database);
    const send = (sql) => executorOf(client).run([[sql]]);
    // Older versions of pg do not tell of a transaction.
    const older = client.getTransactionStatus && { query: (...args) => client.query(...args) };
    for (const own of [client, older].filter(Boolean).map((each) => wrap(each, db.cache))) {
      await send('BEGIN');
      await rename(own, 'draft');
      expect(await own.column(NAME, [1])).to.eql(['draft']);
      await send('ROLLBACK');
      expect([await db.column(NAME, [1]), await own.column(NAME, [1])]).to.eql([['new'], ['new']]);
    }
    client.release?.();
  },
  ['D1'],
);

onDatabases(
  "a user's function under the name of a built-in one is not taken as pure",
  async ({ db }) => {
    await db.query(
      'CREATE FUNCTION hour(text) RETURNS int LANGUAGE sql AS $$ INSERT INTO @log VALUES ($1) RETURNING 1 $$',
    );
    await db.column('SELECT line FROM @log');
    for (const _ of [1, 2]) await db.query("SELECT hour('x')");
    expect(await db.column('SELECT line FROM @log')).to.eql(['x', 'x']);
  },
  ['D1', 'SQLite', 'mysql2'],
);

onDatabases(
  'nothing in a transaction is cached, and its commit drops what others cached meanwhile',
  async ({ db, wrap, database, dialect }) => {
    const client = await (database.getConnection?.() ?? database.connect?.() ?? database);
    const tx = wrap(client, db.cache);
    for (const [ending, after] of [
      ['ROLLBACK', 'ada'],
      ['COMMIT', 'draft'],
    ]) {
      expect(await tx.column(NAME, [1])).to.eql(['ada']);
      await tx.query('BEGIN');
      await tx.query("UPDATE @users SET name = 'draft'");
      expect(await tx.column(NAME, [1])).to.eql(['draft']);
      if (dialect !== 'sqlite') expect(await db.column(NAME, [1])).to.eql(['ada']);
      await tx.query(ending);
      expect(await db.column(NAME, [1])).to.eql([after]);
    }
    client.release?.();
  },
  ['D1'],
);

onDatabases('a failed statement rejects with its own error, and a failed invalidation gives no old rows', async (t) => {
  const { db } = t;
  expect((await failure(db.query('SELECT nope FROM @users'))).message).to.include('nope');
  await db.column(NAMES);
  const heard = [];
  db.cache.on('query:error', ({ detail }) => heard.push(detail.code));
  const lift = t.store.inject({ method: 'invalidate' });
  await t.wrap(t.database, db.cache).query("UPDATE @users SET name = 'new' WHERE id = 1");
  expect([await db.column(NAMES), heard]).to.eql([['new', 'bo'], ['STORE_FAILED']]);
  expect(t.reported()).to.eql(['STORE_FAILED']);
  lift();
  const { hits } = db.cache.stats();
  await until(async () => expect(await db.column(NAMES)).to.eql(['new', 'bo']) && db.cache.stats().hits > hits);
});

test(
  'pg rows keep their types, and those that cannot be cached are given all the same',
  async (t) => {
    const db = cachedQueries(t.cache(), await t.env.connect('pg'));
    const typed = () =>
      db.query("SELECT $1::bytea AS b, '2020-01-01Z'::timestamptz AS d, '{\"a\":1}'::jsonb AS j", [Uint8Array.of(1)]);
    const row = { b: Buffer.of(1), d: new Date('2020-01-01'), j: { a: 1 } };
    for (const _ of [1, 2]) expect(await typed()).to.eql({ rows: [row], rowCount: 1 });
    expect((await db.query("SELECT interval '2 days' AS i")).rows[0].i.days).to.equal(2);
    expect(t.reported()).to.eql(['INVALID_VALUE']);
    const draw = async () => (await db.query('SELECT random() AS r')).rows[0].r;
    expect(await draw()).not.to.equal(await draw());
  },
  ['servers'],
);

test('a read that a write overtakes is not cached, and settings and types of parameters keep reads apart', async (t) => {
  const slow = deferred();
  let calls = 0;
  const db = cachedQueries(t.cache(), (sql) => (/^select/i.test(sql) && ++calls === 1 ? slow.promise : [{ calls }]), {
    ttl: '1m',
  });
  const read = async (...params) => (await db.query('SELECT * FROM a WHERE x = ?', params)).rows[0].calls;
  const overtaken = read(1);
  await until(() => calls);
  await db.query('DELETE FROM a');
  slow.resolve([{ calls: 1 }]);
  expect([await overtaken, await read(1), await read(1), await read('1'), await read(1n)]).to.eql([1, 2, 2, 3, 4]);
  await db.query('SET statement_timeout = 5');
  expect([await read(1), await read('now'), await read('now')]).to.eql([2, 5, 6]);
  t.clock.advance('1m');
  expect(await read(1)).to.equal(7);
  await db.query('SET ROLE guest');
  expect([await read(1), await read(1)]).to.eql([8, 9]);
  await refused(db.query('SELECT 1', [], { tll: 1 }), 'INVALID_OPTION', '"ttl"');
  await refused(() => cachedQueries(t.cache(), {}), 'INVALID_OPTION', 'D1');
});

test('statements are classified by what they may do, and as unknown when in doubt', () => {
  const expected = {
    'SELECT * FROM a JOIN "B" ON x = y LEFT JOIN s.c USING (k), d WHERE z IN (SELECT 1 FROM e, f)': 'read a b c d e f',
    'select * from (select * from a) x, (b join c on true), lateral (select 1 from d) y order by p, q': 'read a b c d',
    "SELECT 'from x; delete from y', extract(year FROM born), a IS DISTINCT FROM b FROM t -- update z": 'read t',
    'SELECT replace(name, 1, 2), count(*), coalesce((SELECT max(x) FROM u), 0) FROM t': 'read u t',
    'WITH r(n) AS (SELECT 1 FROM a) SELECT * FROM r UNION SELECT * FROM b;': 'read a r b',
    "SELECT $$ ; delete from a $$, 'it''s', t.update FROM t": 'read t',
    'WITH gone AS (DELETE FROM a RETURNING *) SELECT * FROM gone': 'write a gone',
    'INSERT INTO s."A" (x, y) VALUES (1, now()) ON CONFLICT (x) DO UPDATE SET y = 2, z = 3': 'write a',
    'INSERT OR REPLACE INTO a(x) SELECT x FROM b': 'write a b',
    'UPDATE OR IGNORE a SET x = 1, y = 2': 'write a',
    'UPDATE a, b SET x = 1': 'write a b',
    'DELETE FROM ONLY a USING b WHERE x': 'write a b',
    'TRUNCATE TABLE a, b': 'write a b',
    'MERGE INTO a USING b ON x WHEN MATCHED THEN UPDATE SET y = 1 WHEN NOT MATCHED THEN INSERT (y) VALUES (1)':
      'write a b',
    'SELECT * FROM a FOR UPDATE': 'pass a',
    'SELECT now() FROM a': 'pass a',
    "SELECT * FROM a WHERE d > date('now', '-1 day')": 'pass a',
    'SELECT unixepoch()': 'pass',
    'SELECT CURRENT_TIMESTAMP': 'pass',
    'EXPLAIN SELECT 1': 'pass',
    'ROLLBACK TO SAVEPOINT s': 'pass',
    'SELECT 1; DELETE FROM a': 'read, write a',
    'BEGIN IMMEDIATE; END': 'begin, end',
    'SET search_path = x': 'pass sets',
    "SELECT set_config('a', 'b', false)": 'pass sets',
    "SELECT set_config('a', 'b', true)": 'pass',
    'SELECT audit.log(1)': 'unknown',
    'SELECT json_user(1)': 'unknown',
    'SELECT my_function(1)': 'unknown',
    'SELECT * FROM s.my_function(1)': 'unknown',
    'SELECT * INTO b FROM a': 'unknown',
    'TRUNCATE a CASCADE': 'unknown',
    'INSERT a SELECT * FROM b': 'unknown',
    'EXPLAIN ANALYZE DELETE FROM a': 'unknown',
    'CALL p()': 'unknown',
    'ALTER TABLE a ADD x INT': 'unknown',
    "SELECT '\\'; DELETE FROM a; --'": 'unknown',
    'SELECT /*! 1 */ 2': 'unknown',
    "SELECT 'open": 'unknown',
  };
  const summary = (sql) =>
    classify(sql, 'postgres', new Set())
      .map(({ kind, tables, sets }) => [kind, ...tables, ...(sets ? ['sets'] : [])].join(' '))
      .join(', ');
  expect(Object.fromEntries(Object.keys(expected).map((sql) => [sql, summary(sql)]))).to.eql(expected);
});
