import { Redis } from '@upstash/redis';
import { createCache } from 'stashline';
import { redisStore } from 'stashline/redis';
import { CLIENTS } from '../harness/clients.js';
import { expect, test } from '../harness/fixtures.js';
import { startBridge } from '../harness/upstash-bridge.js';

const pairsUpTo = (count) => Array.from({ length: count }, (_, i) => [`k${i}`, i]);

async function withClient({ databases }, kind, use) {
  const { connect, close, server } = CLIENTS[kind];
  const client = await connect(databases.ports[server]);
  try {
    await use(client);
  } finally {
    await close(client);
  }
}

for (const kind of ['node-redis cluster', 'ioredis cluster']) {
  const name = kind.split(' ')[0];

  test(`one cache's entries are spread over the shards (${kind})`, ({ runtime }) =>
    withClient(runtime, kind, async (client) => {
      await createCache({ store: redisStore(client, { prefix: `spread-${name}:` }) }).setMany(pairsUpTo(900));
      for (const node of runtime.databases.cluster.nodes) {
        expect((await node.client.keys(`spread-${name}:*:k*`)).length).toBeGreaterThan(200);
      }
    }));

  test(`while slots move, counters stay exact and invalidations hold (${kind})`, ({ runtime }) =>
    withClient(runtime, kind, async (client) => {
      test.slow();
      // A hash tag in the prefix puts the whole cache in the one slot that is being moved.
      const prefix = `{moving-${name}}`;
      const cache = createCache({ store: redisStore(client, { prefix }) });
      const data = cache.namespace('data');
      await cache.namespace('ballast').setMany(pairsUpTo(500));
      let moves = 0;
      const moving = (async () => {
        for (; moves < 5; moves++) {
          expect(await runtime.databases.cluster.moveSlotOf(prefix)).toBeGreaterThan(500);
          await new Promise((resolve) => setTimeout(resolve, 300));
        }
      })();
      let rounds = 0;
      while (moves < 5) {
        await data.setMany(pairsUpTo(100), { tags: 't' });
        expect(await data.get('k99')).toBe(99);
        await (rounds % 2 ? data.clear() : cache.deleteByTag('t'));
        expect(await data.usage()).toMatchObject({ entries: 0 });
        expect(await cache.increment('n')).toBe(++rounds);
      }
      await moving;
      expect(await cache.namespace('ballast').usage()).toMatchObject({ entries: 500 });
    }));
}

test('a scan that finds its slot on another node starts again, and misses nothing', ({ runtime }) =>
  withClient(runtime, 'ioredis cluster', async (client) => {
    const cache = createCache({ store: redisStore(client, { prefix: '{scanned}' }) });
    // This many go past the size up to which Redis gives a whole index in one page.
    await cache.setMany(pairsUpTo(24_000));
    const keys = new Set();
    for await (const key of cache.keys()) {
      if (keys.add(key).size === 1) await runtime.databases.cluster.moveSlotOf('{scanned}', 2000);
    }
    expect(keys.size).toBe(24_000);
  }));

for (const cluster of [false, true]) {
  test(`every script touches only the keys that it declares (cluster: ${cluster})`, ({ runtime }) =>
    withClient(runtime, 'ioredis', async (client) => {
      const prefix = `declared-${cluster}:`;
      const monitor = await client.monitor();
      const commands = [];
      monitor.on('monitor', (_, args, source) => commands.push({ args, source }));
      const open = () => createCache({ store: redisStore(client, { prefix, cluster, lockLoads: true }) });
      await open().setMany(pairsUpTo(400), { tags: ['t', 'u'], ttl: '1h' });
      // A new cache has yet to learn which tags the entries have.
      expect(await open().get('k1')).toBe(1);
      await open().set('k2', 'retagged', { tags: 'v' });
      await open().getOrSet('loaded', () => 1);
      expect([await open().increment('k3'), await open().delete('k4')]).toEqual([4, true]);
      await open().deleteByTag('t');
      expect(await open().usage()).toMatchObject({ entries: 2 });
      await open().clear();
      await client.echo('done');
      await expect.poll(() => commands.some(({ args }) => args[1] === 'done')).toBe(true);
      monitor.disconnect();

      let declared = [];
      const touched = commands.flatMap(({ args: [command, ...rest], source }) => {
        if (/^eval/i.test(command)) declared = rest.slice(2, 2 + Number(rest[1]));
        const hasKey = source === 'lua' && rest[0]?.startsWith(prefix) && command !== 'PUBLISH';
        return hasKey ? [declared.includes(rest[0]) || `${command} ${rest[0]}`] : [];
      });
      expect(touched.length).toBeGreaterThan(1000);
      expect(new Set(touched)).toEqual(new Set([true]));
    }));
}

test("a tag's index sheds the entries that Redis has evicted", ({ runtime }) =>
  withClient(runtime, 'ioredis', async (client) => {
    const cache = createCache({ store: redisStore(client, { prefix: 'shed:' }), tags: 't' });
    await cache.setMany(pairsUpTo(50));
    await client.del(await client.keys('shed:default!:*'));
    const indexed = async () => {
      for (let i = 0; i < 50; i++) await cache.set('alive', i);
      return client.zcard('shed:#tag:default!t');
    };
    await expect.poll(indexed, { intervals: [10], timeout: 30_000 }).toBe(1);
  }));

test("Upstash's client and a socket client share their entries, whatever the client's settings", ({ runtime }) =>
  withClient(runtime, 'ioredis', async (client) => {
    const bridge = await startBridge(runtime.databases.ports.redis);
    const direct = createCache({ store: redisStore(client, { prefix: 'both:' }) });
    const bytes = Uint8Array.from({ length: 256 }, (_, i) => i);
    try {
      for (const settings of [
        {},
        { automaticDeserialization: false, responseEncoding: false, enableAutoPipelining: false },
      ]) {
        const upstash = new Redis({ url: bridge.url, token: 'none', enableTelemetry: false, ...settings });
        const edge = createCache({ store: redisStore(upstash, { prefix: 'both:' }) });
        await Promise.all([edge.set('123', bytes, { tags: 'true' }), direct.set('null', bytes, { tags: 'true' })]);
        expect([await direct.get('123'), await edge.get('null')]).toEqual([bytes, bytes]);
        await edge.deleteByTag('true');
        expect(await direct.hasMany(['123', 'null'])).toEqual([false, false]);
        expect(() => redisStore(upstash, { pubsub: true })).toThrow('pubsub');
      }
    } finally {
      await bridge.stop();
    }
  }));

test('options that would break a cluster are refused', ({ runtime }) =>
  withClient(runtime, 'ioredis cluster', (client) => {
    expect(() => redisStore(client, { prefix: 'a{}' })).toThrow('without "{}"');
    expect(() => redisStore(client, { cluster: false })).toThrow('cluster client');
  }));
