// The table in docs/edge.md: what each call costs from a new isolate, background work included.
import { cacheApiStore } from 'stashline/cache-api';
import { durableObjectStore } from 'stashline/durable-object';
import { kvStore } from 'stashline/kv';
import { redisStore } from 'stashline/redis';
import { sqlStore } from 'stashline/sql';
import { createMeter } from '../harness/quotas.js';
import { expect, never, test } from './suite.js';

const tags = ['x', 'y', 'z'];
const hundred = Array.from({ length: 100 }, (_, i) => `k${i}`);

const CALLS = {
  Miss: (cache) => cache.getOrSet('plain', () => 1),
  Hit: (cache) => cache.getOrSet('plain', never),
  'Miss, with 3 tags': (cache) => cache.getOrSet('tagged', () => 1, { tags }),
  'Hit, with those tags named': (cache) => cache.getOrSet('tagged', never, { tags }),
  '100 misses': (cache) => cache.namespace('n').getOrSetMany(hundred, (keys) => keys, { tags }),
  set: (cache) => cache.set('set', 1),
  delete: (cache) => cache.delete('set'),
  expireByTag: (cache) => cache.expireByTag('x'),
  deleteByTag: (cache) => cache.deleteByTag('x'),
};

/** Counts the calls of one method on a client. */
const counted = (meter, service, client, method) =>
  Object.assign(Object.create(client), {
    [method](...args) {
      meter.spent[service] = (meter.spent[service] ?? 0) + 1;
      return client[method](...args);
    },
  });

const COLUMNS = {
  kv: {
    storeOf: (t, meter) => kvStore(meter.kv(t.env.KV), { prefix: t.unique }),
    costs: [4, 2, 4, 2, 201, 3, 4, 2, 2],
  },
  cache: { storeOf: (t) => cacheApiStore({ cacheName: t.unique }), costs: [3, 2, 9, 5, 212, 3, 3, 5, 2] },
  d1: { storeOf: (t, meter) => sqlStore(meter.d1(t.env.DB), { table: t.unique }), costs: [7, 5, 8, 5, 8, 5, 6, 7, 7] },
  object: {
    storeOf({ env: { OBJECTS }, unique }, meter) {
      const namespace = { idFromName: (name) => OBJECTS.idFromName(name), get: (id) => OBJECTS.get(id) };
      return durableObjectStore(counted(meter, 'object', namespace, 'get'), { object: unique });
    },
    costs: [6, 4, 6, 4, 6, 4, 4, 4, 4],
  },
  upstash: {
    storeOf: (t, meter) => redisStore(counted(meter, 'upstash', t.env.upstash, 'evalsha'), { prefix: t.unique }),
    costs: [3, 1, 3, 1, 3, 1, 1, 5, 5],
  },
};

for (const [service, { storeOf, costs }] of Object.entries(COLUMNS)) {
  const measure = async (t) => {
    const meter = createMeter({});
    const restore = meter.caches();
    const { random } = Math;
    // Redis checks its tag indexes now and then, at random.
    Math.random = () => 0.5;
    try {
      const spent = [];
      // The first use makes tables, or the cache's own mark.
      for (const call of [(cache) => cache.set('first', 1), ...Object.values(CALLS)]) {
        meter.begin();
        await call(t.cache({ store: storeOf(t, meter) }));
        await t.idle();
        spent.push(meter.spent[service]);
      }
      expect(spent.slice(1).join(), Object.keys(CALLS).join('; ')).to.equal(costs.join());
    } finally {
      Math.random = random;
      restore();
    }
  };
  test(`calls cost what the manual says (${service})`, measure, [service === 'upstash' ? service : 'workerd']);
}
