// Each client package, in its current and its previous major version and with its common settings, on a real server.
import { createCache } from 'stashline';
import { cachedQueries } from 'stashline/query';
import { redisStore } from 'stashline/redis';
import { sqlStore } from 'stashline/sql';
import { CLIENTS } from '../harness/clients.js';
import { test as base, expect } from '../harness/fixtures.js';
import { startNeonBridge } from '../harness/neon-bridge.js';
import { startDatabase } from '../harness/servers.js';

const test = base.extend({
  ports: [
    async ({ runtime: { databases } }, use) => {
      const sentinel = await startDatabase('redis sentinel', databases.ports.redis);
      await use({ ...databases.ports, sentinel: sentinel.port });
      await sentinel.stop();
    },
    { scope: 'worker' },
  ],
});

const host = '127.0.0.1';
const ignore = () => {};
let made = 0;
const uniqueName = () => `matrix_${process.pid}_${made++}`;

/** Two caches stand for two processes. */
async function expectToWork(makeStore) {
  const [one, other] = [createCache({ store: makeStore() }), createCache({ store: makeStore() })];
  const faults = [];
  for (const cache of [one, other]) cache.on('error', ({ error }) => faults.push(error));
  const bytes = Uint8Array.from({ length: 256 }, (_, i) => i);
  const keys = Array.from({ length: 40 }, (_, i) => `k${i}`);
  try {
    await one.setMany(
      keys.map((key) => [key, bytes]),
      { tags: 't', ttl: '1h' },
    );
    await one.getOrSet('loaded', () => 1);
    expect([await other.getMany(keys), await other.get('loaded')]).toEqual([keys.map(() => bytes), 1]);
    await Promise.all([one, other, one, other].map((cache) => cache.increment('n')));
    await expect.poll(() => one.get('n')).toBe(4);
    await one.getOrSet('raced', () => other.deleteByTag('t').then(() => 1), { tags: 't' });
    expect((await one.usage()).entries).toBe(2);
    await other.clear();
    await expect.poll(() => one.has('loaded')).toBe(false);
    expect(faults).toEqual([]);
  } finally {
    await Promise.all([one.close(), other.close()]);
  }
}

const keyPrefix = 'app:';
const root = (port) => [{ host, port }];
const viaSentinel = ({ sentinel }) => ({ name: 'main', sentinels: root(sentinel) });
const sentinelOf = ({ createSentinel }, { sentinel }, more) =>
  createSentinel({ name: 'main', sentinelRootNodes: root(sentinel), ...more });

const IOREDIS = {
  'its defaults': ({ Redis }, { redis }) => new Redis(redis, host),
  pipelining: ({ Redis }, { redis }) => new Redis(redis, host, { enableAutoPipelining: true }),
  'pipelining and a prefix': ({ Redis }, { redis }) =>
    new Redis(redis, host, { enableAutoPipelining: true, keyPrefix }),
  'numbers as text': ({ Redis }, { redis }) => new Redis(redis, host, { stringNumbers: true }),
  'a lazy connection to another database': ({ Redis }, { redis }) =>
    new Redis(redis, host, { lazyConnect: true, db: 2 }),
  Sentinel: ({ Redis }, ports) => new Redis(viaSentinel(ports)),
  'a cluster with pipelining': ({ Cluster }, { cluster }) => new Cluster(root(cluster), { enableAutoPipelining: true }),
  'a cluster with a prefix': ({ Cluster }, { cluster }) => new Cluster(root(cluster), { keyPrefix }),
};

const NODE_REDIS = {
  RESP2: ({ createClient }, { redis }) => createClient({ socket: { host, port: redis }, RESP: 2 }),
  RESP3: ({ createClient }, { redis }) => createClient({ socket: { host, port: redis }, RESP: 3 }),
  'a prefix': ({ createClient }, { redis }) => createClient({ socket: { host, port: redis }, keyPrefix }),
  'a pool': ({ createClientPool }, { redis }) => createClientPool({ socket: { host, port: redis } }),
  'a pool with a prefix': ({ createClientPool }, { redis }) =>
    createClientPool({ socket: { host, port: redis }, keyPrefix }),
  Sentinel: sentinelOf,
  'Sentinel with a prefix': (library, ports) => sentinelOf(library, ports, { keyPrefix }),
  'a cluster': ({ createCluster }, { cluster }) => createCluster({ rootNodes: [{ socket: { host, port: cluster } }] }),
};

const REDIS = { ioredis: IOREDIS, ioredis6: IOREDIS, redis5: NODE_REDIS, redis: NODE_REDIS };

for (const [name, settings] of Object.entries(REDIS)) {
  for (const [setting, create] of Object.entries(settings)) {
    // That version has no such option.
    if (name === 'redis5' && setting.includes('prefix')) continue;
    test(`${name} works with ${setting}`, async ({ ports }) => {
      const client = create(await import(name), ports);
      client.on('error', ignore);
      if (settings === NODE_REDIS) await client.connect();
      const prefix = `${uniqueName()}:`;
      try {
        await expectToWork(() => redisStore(client, { prefix, lockLoads: true }));
        if (settings === NODE_REDIS && /pool|Sentinel/.test(setting)) {
          expect(() => redisStore(client, { pubsub: true })).toThrow('createSentinel()');
        } else await expectToWork(() => redisStore(client, { prefix, pubsub: true }));

        if (!setting.includes('prefix') || setting.includes('cluster')) return;
        const plain = await CLIENTS.ioredis.connect(ports.redis);
        const keys = await plain.keys(`*${prefix}*`).finally(() => plain.disconnect());
        expect(new Set(keys.map((key) => key.split(prefix)[0]))).toEqual(new Set([keyPrefix]));
      } finally {
        await (settings === NODE_REDIS ? client.destroy() : client.disconnect());
      }
    });
  }
}

const onMariaDb = ({ mariadb }, more) => ({ host, port: mariadb, user: 'root', database: 'test', ...more });
const onPostgres = ({ postgres }) => ({ host, port: postgres, user: 'test', database: 'postgres' });

const MYSQL2 = {
  'a pool with callbacks': (library, ports) => library.createPool(onMariaDb(ports)),
  'one connection': (library, ports) => library.createConnection(onMariaDb(ports)).promise(),
  'numbers as text and named placeholders': (library, ports) =>
    library
      .createPool(onMariaDb(ports, { supportBigNumbers: true, bigNumberStrings: true, namedPlaceholders: true }))
      .promise(),
};
const PG = {
  async 'one connection'({ Client }, ports) {
    const client = new Client(onPostgres(ports));
    return client.connect().then(() => client);
  },
  'a pool of one': ({ Pool }, ports) => new Pool({ ...onPostgres(ports), max: 1 }),
};

for (const [name, settings] of Object.entries({ mysql2: MYSQL2, 'mysql2-2': MYSQL2, pg: PG })) {
  for (const [setting, create] of Object.entries(settings)) {
    test(`${name} works with ${setting}`, async ({ ports }) => {
      const client = await create((await import(name)).default, ports);
      const table = uniqueName();
      await expectToWork(() => sqlStore(client, { table, lockLoads: true })).finally(() => client.end());
    });
  }
}

test("Neon's HTTP client works, as a store and behind the query cache", async ({ ports }) => {
  const { neon, neonConfig } = await import('@neondatabase/serverless');
  const bridge = await startNeonBridge(ports.postgres);
  neonConfig.fetchEndpoint = bridge.url;
  try {
    for (const options of [{}, { arrayMode: true }]) {
      const sql = neon(`postgres://test:none@${host}/postgres`, options);
      const table = uniqueName();
      await expectToWork(() => sqlStore(sql, { table, lockLoads: true }));
      expect(await cachedQueries(createCache(), sql).query('SELECT $1::int AS n', [1])).toEqual({
        rows: [{ n: 1 }],
        rowCount: 1,
      });
    }
  } finally {
    await bridge.stop();
  }
});

test('a client that gives its rows as arrays, or answers by callback, is told so', async ({ ports }) => {
  const pool = (await import('mysql2/promise')).createPool(onMariaDb(ports, { rowsAsArray: true }));
  const reading = createCache({ store: sqlStore(pool, { table: uniqueName() }) }).get('a');
  await expect(reading.finally(() => pool.end())).rejects.toThrow('each row as an object');

  const client = await CLIENTS['node-redis'].connect(ports.redis);
  const asking = createCache({ store: redisStore(client.legacy()) }).get('a');
  await expect(asking.finally(() => client.destroy())).rejects.toThrow('legacy()');
});

// Only the last of these connects before it is used.
const nowhere = `${host}:1`;
const REFUSED = {
  '@tursodatabase/serverless': async (name) => (await import(name)).connect({ url: `http://${nowhere}` }),
  '@libsql/client': async (name) => (await import(`${name}/http`)).createClient({ url: `http://${nowhere}` }),
  '@planetscale/database': async (name) => (await import(name)).connect({ url: `mysql://a:b@${nowhere}/c` }),
  postgres: async (name) => (await import(name)).default({ host, port: 1 }),
  mysql: async (name) => (await import(name)).createPool({ host, port: 1 }),
  mariadb: async (name, ports) => (await import(name)).createConnection(onMariaDb(ports)),
};

for (const [name, create] of Object.entries(REFUSED)) {
  test(`a client of ${name} is refused at once, by name`, async ({ ports }) => {
    const client = await create(name, ports);
    try {
      expect(() => sqlStore(client)).toThrow(`A client of ${name} cannot`);
      expect(() => cachedQueries(createCache(), client)).toThrow(`A client of ${name} cannot`);
    } finally {
      await client.end?.();
    }
  });
}
