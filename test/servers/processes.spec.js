import { createCache, firstAvailable, memoryStore } from 'stashline';
import { CLIENTS } from '../harness/clients.js';
import { expect, test } from '../harness/fixtures.js';
import { expectToAgree, withPeers } from '../harness/peers.js';

let count = 0;
const settingsOf = ({ databases }, client, options) => ({
  client,
  port: databases.ports[CLIENTS[client].server],
  name: `shared${count++}`,
  options,
});

/** Lends a cache in this process, on a client of its own. */
async function withCache({ client: kind, port, name, options }, settings, use, clientOptions) {
  const { connect, store, close } = CLIENTS[kind];
  const client = await connect(port, clientOptions);
  const cache = createCache({ store: store(client, name, options), ...settings });
  cache.on('error', () => {});
  try {
    await use(cache, client);
    await cache.close();
  } finally {
    await close(client);
  }
}

for (const client of ['node-redis', 'ioredis', 'ioredis cluster', 'pg', 'mysql2', 'memcache-client']) {
  test(`two processes count exactly, and agree on tags (${client})`, ({ runtime }) =>
    withPeers(settingsOf(runtime, client), async (start) => expectToAgree(...(await Promise.all([start(), start()])))));
}

for (const client of ['node-redis', 'ioredis', 'node-redis cluster', 'ioredis cluster']) {
  test(`pub/sub keeps a hot tier right, also across a lost subscription (${client})`, ({ runtime }) => {
    const settings = settingsOf(runtime, client);
    return withPeers(settings, (start) =>
      withCache({ ...settings, options: { pubsub: true } }, {}, async (cache) => {
        const peer = await start();
        const changes = [
          ({ cache }) => cache.set('a b', 'theirs'),
          ({ cache }) => cache.delete('a b'),
          ({ cache }) => cache.deleteByTag('t t'),
          ({ cache }) => cache.deleteMatching('a*'),
          ({ cache }) => cache.clear(),
        ];
        const drops = async (change) => {
          await expect.poll(() => cache.set('a b', 'mine', { tags: 't t' }).then(() => cache.peek('a b'))).toBe('mine');
          await change();
          await expect.poll(() => cache.peek('a b')).toBeUndefined();
        };
        for (const change of changes) await drops(() => peer.run(change));
        const kill = ['CLIENT', 'KILL', 'TYPE', 'pubsub'];
        const { nodes } = runtime.databases.cluster;
        const single = await CLIENTS.ioredis.connect(runtime.databases.ports.redis);
        await drops(() =>
          Promise.all([single, ...nodes.map(({ client }) => client)].map((each) => each.call(...kill))),
        );
        single.disconnect();
        await drops(() => peer.run(changes[0]));
        expect(await cache.get('a b')).toBe('theirs');
      }),
    );
  });

  test(`clients with different key prefixes share nothing (${client})`, async ({ runtime }) => {
    const settings = settingsOf(runtime, client);
    const as = (keyPrefix, use) => withCache(settings, {}, use, { keyPrefix });
    await as('one:', (cache) => cache.set('a', 1));
    await as('two:', async (cache) =>
      expect([await cache.get('a'), await cache.clear()]).toEqual([undefined, undefined]),
    );
    await as('one:', async (cache) => expect(await cache.usage()).toMatchObject({ entries: 1 }));
  });
}

const OUTAGES = {
  stopped: [(server) => server.down(), (server) => server.up()],
  frozen: [(server) => server.signal('SIGSTOP'), (server) => server.signal('SIGCONT')],
};

for (const client of Object.keys(CLIENTS).filter((name) => !name.endsWith('cluster'))) {
  // PostgreSQL serves each connection from a process of its own, which a signal to the server does not reach.
  for (const outage of client === 'pg' ? ['stopped'] : Object.keys(OUTAGES)) {
    test(`getOrSet answers while the server is ${outage}, and caches when it is back (${client})`, ({ runtime }) =>
      withCache(settingsOf(runtime, client), { storeTimeout: 1000 }, async (cache) => {
        const server = runtime.databases[CLIENTS[client].server];
        const [begin, end] = OUTAGES[outage];
        const twice = async (key) => [
          await cache.getOrSet(key, () => 'first'),
          await cache.getOrSet(key, () => 'second'),
        ];
        expect(await twice('before')).toEqual(['first', 'first']);
        await begin(server);
        try {
          // With a time-out on each, these would outlast the test's own.
          for (let i = 0; i < 200; i++) expect(await cache.getOrSet(`k${i}`, () => i)).toBe(i);
          expect(cache.stats().errors).toBeGreaterThanOrEqual(200);
        } finally {
          await end(server);
        }
        await expect.poll(() => twice(`after${count++}`), { timeout: 20_000 }).toEqual(['first', 'first']);
      }));
  }
}

for (const [kind, options] of [['ioredis', { enableOfflineQueue: false }], ['memcache-client'], ['memjs'], ['pg']]) {
  test(`firstAvailable passes over a server that is down (${kind})`, async ({ runtime }) => {
    const { connect, store, close, server } = CLIENTS[kind];
    const client = await connect(runtime.databases.ports[server], options);
    await runtime.databases[server].down();
    try {
      const cache = createCache({ store: firstAvailable(store(client, 'down'), memoryStore()) });
      const reported = [];
      cache.on('error', ({ code }) => reported.push(code));
      await cache.set('a', 1);
      expect([await cache.get('a'), cache.stats().store, reported]).toEqual([1, 'memory', ['STORE_FAILED']]);
    } finally {
      await runtime.databases[server].up();
      await close(client);
    }
  });
}

test('firstAvailable keeps a server that is only slow', async ({ runtime }) => {
  const { connect, store, close } = CLIENTS.ioredis;
  const { redis, ports } = runtime.databases;
  const client = await connect(ports.redis);
  redis.signal('SIGSTOP');
  const cache = createCache({ store: firstAvailable(store(client, 'slow'), memoryStore()) });
  const written = cache.set('a', 1);
  try {
    await expect.poll(() => cache.stats().store).toBe('redis');
  } finally {
    redis.signal('SIGCONT');
  }
  await written;
  expect(await client.keys('*slow*')).not.toEqual([]);
  await close(client);
});
