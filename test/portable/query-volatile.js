// Each way that a statement can read the clock or chance, beside the same statement with no cache.
import { onDatabases } from './databases.js';
import { expect } from './suite.js';

const lines = (text) => text.split('\n').map((line) => line.trim());

const EXPRESSIONS = {
  sqlite: lines(`unixepoch('now')
    unixepoch()
    unixepoch('subsec')
    julianday('NOW')
    julianday ( /* none */ )
    date()
    time()
    datetime()
    strftime('%f')
    strftime('%' || lower('F'))
    strftime('%f', 'now', '+1 day')
    timediff('now', '2020-01-01')
    CURRENT_TIMESTAMP
    current_date
    current_time
    random() % 9
    "random"() % 9
    hex(randomblob(4))
    (SELECT abs(RANDOM () % 9))`),
  postgres: lines(`now()
    pg_catalog.now()
    "now"()
    CURRENT_TIMESTAMP
    CURRENT_TIMESTAMP(3)
    current_date
    current_time
    localtime
    localtimestamp
    clock_timestamp()
    statement_timestamp()
    transaction_timestamp()
    timeofday()
    age(timestamp '2020-01-01')::text
    'now'::text::timestamptz
    'today 10:00'::text::timestamp
    '[yesterday,tomorrow)'::text::daterange
    '{now}'::text::date[]
    $$now$$::text::timestamptz
    extract(epoch FROM now())
    random()
    gen_random_uuid()
    txid_current()
    user
    (SELECT count(*) FROM @posts TABLESAMPLE BERNOULLI (50))`),
  mysql: lines(`NOW(6)
    SYSDATE()
    CURDATE()
    CURTIME()
    CURRENT_TIMESTAMP
    LOCALTIME
    UTC_TIMESTAMP
    UTC_DATE()
    UNIX_TIMESTAMP()
    RAND()
    UUID()
    UUID_SHORT()`),
};

/** Whether the cache answers a second read by itself. If it does not, the answer must be the database's. */
async function isCached({ db, direct }, sql, params) {
  await direct("UPDATE @users SET name = 'before'");
  await db.clear();
  await db.query(sql, params);
  await direct("UPDATE @users SET name = 'after'");
  const [cached, uncached] = [await db.column(sql, params), await db.column(sql, params, { cache: false })];
  expect(uncached, sql).to.eql(['after', 'after']);
  return cached[0] === 'before';
}

onDatabases('a read of the clock or of chance is never cached, however it is written or hidden in views', async (t) => {
  const wrong = [];
  for (const [i, expression] of ['1 + 1', ...EXPRESSIONS[t.dialect]].entries()) {
    const select = `SELECT name, ${expression} AS x FROM @users`;
    await t.direct(`CREATE VIEW @inner${i} AS ${select}`, `CREATE VIEW @outer${i} AS SELECT * FROM @inner${i}`);
    const statements = [
      select,
      `SELECT name FROM @users ORDER BY ${expression.replace('1 + 1', 'id')}`,
      `WITH own AS (${select}) SELECT * FROM own`,
      `SELECT * FROM @inner${i}`,
      `SELECT * FROM @outer${i}`,
    ];
    // The first is the control, which must be cached.
    for (const sql of statements) if ((await isCached(t, sql)) !== (i === 0)) wrong.push(sql);
  }
  expect(wrong).to.eql([]);
});

onDatabases(
  'a parameter that a database reads as the present keeps a read from the cache',
  async (t) => {
    const sql = `SELECT name, ${t.dialect === 'sqlite' ? 'julianday(?)' : 'CAST(? AS timestamptz)'} FROM @users`;
    const cached = [];
    for (const date of ['2020-01-01', 'now', ' NOW ']) cached.push(await isCached(t, sql, [date]));
    expect(cached).to.eql([true, false, false]);
  },
  ['mysql2'],
);

onDatabases('a session that a view has expired is not returned', async ({ db, direct, dialect }) => {
  const now = { sqlite: "unixepoch('now')", postgres: 'extract(epoch FROM now())', mysql: 'UNIX_TIMESTAMP()' }[dialect];
  await direct(
    'CREATE TABLE @sessions (ends BIGINT)',
    `CREATE VIEW @open AS SELECT * FROM @sessions WHERE ends > ${now}`,
    `INSERT INTO @sessions VALUES (${now} + 1000)`,
  );
  expect(await db.column('SELECT * FROM @open')).to.have.length(1);
  await direct('UPDATE @sessions SET ends = ends - 2000');
  expect(await db.column('SELECT * FROM @open')).to.eql([]);
});
