// What only one of the server stores has to get right, where that can be seen from inside its runtime.
import { durableObjectStore } from 'stashline/durable-object';
import { sqlStore } from 'stashline/sql';
import { executorOf } from '../../dist/src/sql/executor.js';
import { collect, expect, held, keysOf, onStore, pause, refused, test } from './suite.js';

const noise = (length, seed) =>
  Uint8Array.from({ length }, (_, i) => Math.imul(i + seed, Math.imul(i, 2654435761) >>> 7) >>> 13);

onStore(['deno-kv'], 'a reader never sees half of a value that goes in parts, and no part outlives it', async (t) => {
  const [writer, other, reader] = [t.cache({ compression: false }), t.cache({ compression: false }), t.cache()];
  const filled = (byte) => new Uint8Array(900_000).fill(byte);
  await writer.set('a', filled(0));
  let writing = true;
  const write = async (cache) => {
    for (let i = 1; i < 8; i++) await cache.set('a', filled(i));
  };
  const done = Promise.all([write(writer), write(other)]).finally(() => {
    writing = false;
  });
  while (writing) {
    const bytes = await reader.get('a');
    expect([bytes.length, bytes.at(-1)]).to.eql([900_000, bytes[0]]);
  }
  await done;
  await writer.update('a', (bytes) => bytes.subarray(0, 100_000));
  const parts = () => collect(t.env.denoKv.list({ prefix: [t.unique, 'parts'] }));
  expect((await parts()).length).to.equal(2);
  await writer.delete('a');
  expect(await parts()).to.eql([]);
});

onStore(
  ['d1', 'durable-object', 'sqlite', 'pg', 'mysql2'],
  'batches and tags past the limit on parameters work',
  async (t) => {
    const cache = t.cache();
    const tags = Array.from({ length: 128 }, (_, i) => `tag ${i}`);
    const keys = Array.from({ length: 620 }, (_, i) => `k${i}`);
    await cache.setMany(keys.map((key) => [key, key]));
    expect(await cache.getMany(keys)).to.eql(keys);
    expect(await keysOf(cache)).to.eql([...keys].sort());
    await cache.namespace('n').getOrSet('tagged', () => 1, { tags });
    await cache.deleteByTag([...tags.map((tag) => `other ${tag}`).slice(1), tags[127]]);
    expect(await cache.namespace('n').has('tagged')).to.equal(false);
    expect(await cache.deleteMany(keys)).to.eql(keys.map(() => true));
  },
);

onStore(['d1', 'durable-object', 'mysql2'], 'a record past the limit on a row is refused alone', async (t) => {
  const cache = t.cache({ compression: false });
  await cache.set('big', 'before');
  const small = cache.set('small', 1);
  await refused(cache.set('big', new Uint8Array(t.kind.name === 'mysql2' ? 17e6 : 2.1e6)), 'TOO_LARGE', 'split');
  await small;
  expect(await cache.getMany(['big', 'small'])).to.eql(['before', 1]);
});

const clientOf = ({ kind, env }) => ({ d1: env.DB, sqlite: env.sqlite })[kind.name] ?? env.servers[kind.name].client;
const rowsOf = async (t, sql) => (await executorOf(clientOf(t)).run([[sql]]))[0].rows;

onStore(
  ['d1', 'sqlite', 'pg', 'mysql2'],
  'the tag index sheds the rows that no entry needs, and dropped tables come back',
  async (t) => {
    const cache = t.cache();
    const long = 'long '.repeat(200);
    await cache.set('retagged', 1, { tags: 'old' });
    await cache.setMany([
      ['retagged', 2, { tags: ['new', long] }],
      ['gone', 3, { tags: 'new' }],
    ]);
    await cache.delete('gone');
    await rowsOf(t, `UPDATE ${t.unique}_tags SET seen = seen - 4000`);
    await cache.prune();
    expect((await rowsOf(t, `SELECT tag FROM ${t.unique}_tags`)).length).to.equal(2);
    await cache.deleteByTag(long);
    expect(await cache.has('retagged')).to.equal(false);

    await rowsOf(t, `DROP TABLE ${t.unique}`);
    expect(await cache.get('a')).to.equal(undefined);
    await cache.set('a', 1);
    expect(await cache.get('a')).to.equal(1);
  },
);

onStore(
  ['d1', 'sqlite', 'pg', 'mysql2'],
  'a load that began before the tables were dropped is not stored after',
  async (t) => {
    const [cache, other] = [t.cache(), t.cache()];
    for (const _ of [1, 2, 3]) await cache.deleteByTag('earlier');
    const loader = held();
    const loading = cache.getOrSet('a', loader, { tags: 't' });
    await loader.started;
    await other.deleteByTag('t');
    // New tables count on from the time.
    await pause(10);
    for (const suffix of ['', '_tags', '_fences']) await rowsOf(t, `DROP TABLE ${t.unique}${suffix}`);
    loader.resolve('old');
    expect([await loading, await other.has('a')]).to.eql(['old', false]);
    await cache.getOrSet('a', () => 'new');
    expect(await other.get('a')).to.equal('new');
  },
);

onStore(
  ['ioredis'],
  'a load is not stored once Redis has evicted the fences that it was checked against',
  async (t) => {
    const { client } = t.env.servers.ioredis;
    const [cache, other] = [t.cache(), t.cache()];
    // The count after the eviction is the one that the load began at, and then a higher one.
    for (const laterInvalidations of [0, 5]) {
      const loader = held();
      const loading = cache.getOrSet('a', loader, { tags: 't' });
      await loader.started;
      await other.deleteByTag('t');
      await client.del(`${t.unique}:#fences`);
      for (let i = 0; i < laterInvalidations; i++) await other.deleteByTag('unrelated');
      await other.getOrSet('b', () => 1, { force: true });
      loader.resolve('old');
      expect([await loading, await other.hasMany(['a', 'b'])]).to.eql(['old', [false, true]]);
    }
  },
);

onStore(
  ['sqlite'],
  'a client that does not count changed rows is refused an atomic call before it changes anything',
  async (t) => {
    const { run } = executorOf(t.env.sqlite);
    const cacheOn = (shape, options) => {
      const query = async (...statement) => shape((await run([statement]))[0].rows);
      return t.cache({ store: sqlStore({ dialect: 'sqlite', query }, { table: t.unique, ...options }) });
    };
    for (const shape of [(rows) => ({ rows }), (rows) => ({ rows, rowCount: rows.length })]) {
      const cache = cacheOn(shape);
      await cache.set('n', 1);
      await refused(cache.increment('n'), 'INVALID_OPTION', 'rowCount');
      expect(await cache.get('n')).to.equal(1);
      expect(await cacheOn(shape, { lockLoads: true }).getOrSet('a', () => 1, { maxAge: 0 })).to.equal(1);
      expect(t.reported()).to.eql(['INVALID_OPTION']);
    }
    for (const shape of [(rows) => rows, (rows) => ({ rows: rows.map(Object.values), rowCount: 1 })]) {
      await refused(cacheOn(shape).get('n'), 'INVALID_OPTION', 'each row as an object');
    }
  },
);

onStore(['upstash'], 'a batch is read in replies that Upstash will send', async (t) => {
  const keys = Array.from({ length: 420 }, (_, i) => `k${i}`);
  const textFor = (key) => key.padEnd(12_000, '.');
  await t.cache({ compression: false }).setMany(keys.map((key) => [key, textFor(key)]));
  const values = await t.cache().getMany(['missing', ...keys]);
  expect(values.map((value) => value?.length)).to.eql([undefined, ...keys.map(() => 12_000)]);
  expect(values.slice(1).every((value, i) => value === textFor(keys[i]))).to.equal(true);
});

onStore(['upstash'], 'a batch goes in requests that Upstash accepts', async (t) => {
  const keys = Array.from({ length: 60 }, (_, i) => `k${i}`);
  await t
    .cache({ compression: false, storeTimeout: '1m' })
    .getOrSetMany(keys, () => keys.map(() => new Uint8Array(100_000)));
  expect((await t.cache().usage()).entries).to.equal(60);
});

onStore(['memcache-client', 'memjs'], 'a lost mark or part gives a miss, never what was invalidated', async (t) => {
  const cache = t.cache({ compression: false });
  const { client } = t.env.servers[t.kind.name];
  await cache.set('a', 1, { tags: 't' });
  await cache.deleteByTag('t');
  await client.delete(`${t.unique}::default!:t`);
  expect(await cache.get('a')).to.equal(undefined);

  const big = noise(3e6, 1);
  await cache.set('big', big, { ttl: '40d' });
  expect(cache.hash(await cache.get('big'))).to.equal(cache.hash(big));
  const [, token] = `${(await client.get(`${t.unique}:default!:big`)).value}`.split(' ');
  await client.delete(`${t.unique}:#${token}.1`);
  expect(await cache.get('big')).to.equal(undefined);
});

onStore(['ioredis'], 'Redis expires entries and their tag indexes by itself, and keeps an index small', async (t) => {
  const { client } = t.env.servers.ioredis;
  const cache = t.cache({ clock: Date.now });
  const index = `${t.unique}:#tag:default!t`;
  await cache.set('brief', 1, { ttl: '1m', staleIfError: '1m', tags: 't' });
  expect(await client.pttl(`${t.unique}:default!:brief`)).to.be.within(100_000, 120_000);
  expect(await client.pttl(index)).to.be.within(100_000, 121_001);

  await cache.set('lasting', 1, { tags: 't' });
  expect(await client.pttl(index)).to.equal(-1);
  await cache.setMany(
    Array.from({ length: 300 }, (_, i) => [`k${i}`, i]),
    { ttl: 50, tags: 't' },
  );
  await pause(1100);
  await cache.set('brief', 2, { tags: 'other' });
  await cache.set('last', 1, { tags: 't' });
  expect(await client.zrange(index, '0', '-1')).to.eql(['default!:last', 'default!:lasting']);

  // As when Redis evicts the index.
  await client.del(index);
  await cache.deleteByTag('t');
  expect(await cache.getMany(['lasting', 'brief'])).to.eql([undefined, 2]);
});

onStore(['ioredis'], 'a clear leaves other keys alone, whatever the prefix looks like', async (t) => {
  const { client } = t.env.servers.ioredis;
  const [wild, plain] = [`${t.unique}[a-z]*`, `${t.unique}abc`].map((name) =>
    t.cache({ store: t.env.servers.ioredis(name) }),
  );
  await Promise.all([wild.set('a', 1), plain.set('a', 2), client.set(t.unique, 'mine')]);
  await wild.clear();
  expect([await wild.get('a'), await plain.get('a'), await client.get(t.unique)]).to.eql([undefined, 2, 'mine']);
  expect(await client.info('commandstats'))
    .to.include('cmdstat_scan')
    .and.not.to.match(/cmdstat_(keys|flush)/);
});

test(
  'a store names what it expected of a wrong client or table',
  async (t) => {
    await refused(() => sqlStore('postgres://localhost'), 'INVALID_OPTION', 'pg or mysql2');
    await refused(() => sqlStore(t.env.DB, { table: 'a"; DROP TABLE b' }), 'INVALID_OPTION', 'table');
    await refused(() => durableObjectStore(t.env.KV), 'INVALID_OPTION', 'Durable Object');
  },
  ['workerd'],
);

onStore(['ioredis'], 'a full Redis can still be cleared', async (t) => {
  const { client } = t.env.servers.ioredis;
  const cache = t.cache();
  await cache.setMany([
    ['a', 1, { tags: 't' }],
    ['b', 2],
  ]);
  await client.config('SET', 'maxmemory', '1');
  try {
    await refused(cache.set('c', 3), 'STORE_FAILED', 'OOM');
    await cache.deleteByTag('t');
    expect(await cache.getMany(['a', 'b'])).to.eql([undefined, 2]);
    await cache.clear();
    expect(await cache.has('b')).to.equal(false);
  } finally {
    await client.config('SET', 'maxmemory', '0');
  }
});
