// What calls cost on Cloudflare's services, and what happens at their limits.
import { memoryStore, tieredStore } from 'stashline';
import { cacheApiStore } from 'stashline/cache-api';
import { cachedHandler } from 'stashline/http';
import { kvStore } from 'stashline/kv';
import { sqlStore } from 'stashline/sql';
import { testStore } from 'stashline/testing';
import { createMeter } from '../harness/quotas.js';
import { laggingKv } from './lagging-kv.js';
import { origin } from './origin.js';
import { counting, expect, keysOf, never, pause, refused, test } from './suite.js';

const inWorkerd = (name, run) => test(name, run, ['workerd']);
const TAGS = ['x', 'y', 'z'];
const keysUpTo = (count, start = 'k') => Array.from({ length: count }, (_, i) => `${start}${i}`);
const pairsUpTo = (count, start) => keysUpTo(count, start).map((key) => [key, key]);

/** Real KV at a distance: the calls that are made together are answered together, which is one round trip. */
function distantKv(t) {
  const counts = { trips: 0, operations: 0 };
  let trip;
  async function send(calls) {
    await pause(10);
    trip = undefined;
    const outcomes = await Promise.all(calls.map((call) => call()));
    counts.trips++;
    return outcomes;
  }
  const distant =
    (name) =>
    async (...args) => {
      counts.operations++;
      if (!trip) {
        const calls = [];
        trip = { calls, answers: send(calls) };
      }
      const { calls, answers } = trip;
      const index = calls.push(() => t.env.KV[name](...args)) - 1;
      return (await answers)[index];
    };
  const binding = Object.fromEntries(['get', 'put', 'delete', 'list'].map((name) => [name, distant(name)]));
  return {
    /** A cache as a new isolate has it. */
    cache: (options) => t.cache({ store: kvStore(binding, { prefix: t.unique }), ...options }),
    /** The round trips that the caller waits for, and the operations in all. */
    async costOf(call) {
      await t.idle();
      Object.assign(counts, { trips: 0, operations: 0 });
      await call();
      const { trips } = counts;
      await t.idle();
      return [trips, counts.operations];
    },
  };
}

inWorkerd('on KV, a hit waits for one round trip and a miss for two', async (t) => {
  const { cache, costOf } = distantKv(t);
  const tagged = { tags: TAGS };
  const costs = {
    miss: await costOf(() => cache().getOrSet('plain', () => 1)),
    hit: await costOf(() => cache().getOrSet('plain', never)),
    'miss with tags': await costOf(() => cache().getOrSet('tagged', () => 1, tagged)),
    'hit that names its tags': await costOf(() => cache().getOrSet('tagged', never, tagged)),
    'hit that does not': await costOf(() => cache().get('tagged')),
    'miss written behind': await costOf(() => cache().getOrSet('behind', () => 1, { writeBehind: true })),
    '100 misses': await costOf(() =>
      cache()
        .namespace('n')
        .getOrSetMany(keysUpTo(100), (keys) => keys, tagged),
    ),
    set: await costOf(() => cache().set('set', 1)),
    delete: await costOf(() => cache().delete('set')),
    expireByTag: await costOf(() => cache().expireByTag('y')),
    'stale hit': await costOf(() => cache().get('tagged', { ...tagged, maxStale: '1h' })),
    deleteByTag: await costOf(() => cache().deleteByTag('x')),
    'miss after that': await costOf(() => cache().getOrSet('tagged', () => 2, tagged)),
  };
  expect(costs).to.eql({
    miss: [2, 4],
    hit: [1, 2],
    'miss with tags': [2, 4],
    'hit that names its tags': [1, 2],
    'hit that does not': [2, 3],
    'miss written behind': [1, 4],
    '100 misses': [2, 201],
    set: [2, 3],
    delete: [2, 4],
    expireByTag: [2, 2],
    'stale hit': [1, 2],
    deleteByTag: [1, 2],
    'miss after that': [2, 4],
  });
  expect(await cache().getMany(['behind', 'tagged'])).to.eql([1, 2]);
});

inWorkerd('on KV, a cached page waits for one round trip once its tags are known', async (t) => {
  const { cache, costOf } = distantKv(t);
  const render = origin({ 'cache-tag': 'posts, post-1' });
  const site = () => cachedHandler(cache({ writeBehind: true }), render, { ttl: '1h' });
  const visit = (handler) => costOf(async () => (await handler(new Request('https://site.test/'))).text());
  await visit(site());
  const handler = site();
  expect(await visit(handler)).to.eql([2, 3]);
  t.clock.advance('1m');
  expect([await visit(handler), render.requests.length]).to.eql([[1, 2], 1]);
});

test('on KV, a load that outlasts what is remembered of its marks checks them again', async (t) => {
  const kv = laggingKv(t.clock);
  const [here, there] = [0, 1].map(() => t.cache({ store: kvStore(kv.location()) }));
  const slowly = async () => {
    await there.clear();
    t.clock.advance('61s');
    return 'private';
  };
  await here.getOrSet('a', slowly);
  expect([await here.has('a'), kv.counts.put]).to.eql([false, 1]);
});

test('a fill that KV refuses is dropped at once, unless this isolate wrote the key last', async (t) => {
  const kv = laggingKv(t.clock, { limitWrites: true });
  const isolates = Array.from({ length: 8 }, () => t.cache({ store: kvStore(kv.location()) }));
  expect(await Promise.all(isolates.map((cache) => cache.getOrSet('a', () => 1)))).to.eql(Array(8).fill(1));
  expect(kv.counts).to.include({ put: 8, refused: 7 });

  const [cache] = isolates;
  await cache.delete('b');
  await cache.getOrSet('b', () => 2);
  expect(await t.cache({ store: kvStore(kv.location()) }).get('b')).to.equal(2);
});

test("on KV, prune() and deleteMatching() make progress within an invocation's allowance", async (t) => {
  const kv = laggingKv(t.clock);
  const meter = createMeter();
  // One page holds the whole listing, as KV's pages of 1,000 nearly would.
  const location = () => ({ ...kv.location(), list: kv.listAll });
  const invocation = () => meter.begin() ?? t.cache({ store: kvStore(meter.kv(location())) });
  const unlimited = () => t.cache({ store: kvStore(location()) });

  await unlimited().setMany(pairsUpTo(1100));
  await unlimited().clear();
  const pruned = [];
  while (pruned.at(-1) !== 0) pruned.push(await invocation().prune());
  expect(pruned).to.eql([400, 400, 300, 0]);

  await unlimited().setMany([...pairsUpTo(400), ...pairsUpTo(1100, 'many')]);
  expect(await invocation().deleteMatching('k*')).to.equal(400);
  // More than one invocation can remove: the call says that it did not finish, and the next ones go on.
  const cache = invocation();
  await refused(cache.deleteMatching('many*'), 'STORE_FAILED', 'Too many');
  for (let calls = 0; calls < 3; calls++) await (meter.begin() ?? cache.deleteMatching('many*')).catch(() => {});
  expect(await (meter.begin() ?? cache.deleteMatching('many*'))).to.equal(0);
  expect(await keysOf(unlimited())).to.eql([]);
});

inWorkerd('a batch of thousands stays within the limit on timers', async (t) => {
  const keys = keysUpTo(12_000);
  const cache = t.cache();
  expect(await cache.getOrSetMany(keys, (missing) => pause(5).then(() => missing), { timeout: '1m' })).to.eql(keys);
  await Promise.all([cache.setMany(pairsUpTo(12_000)), cache.getMany(keys), cache.deleteMany(keys)]);
  expect(await cache.usage()).to.include({ entries: 0 });
});

/** Lends a meter of the Cache API's calls. */
async function withMeteredCaches(use, change) {
  const meter = createMeter();
  const restore = meter.caches(change);
  try {
    await use(meter);
  } finally {
    restore();
  }
}

const upperTier = (t) => cacheApiStore({ cacheName: t.unique });
const tiers = (t) => tieredStore(upperTier(t), kvStore(t.env.KV, { prefix: t.unique }));

for (const [name, storeOf] of Object.entries({ alone: upperTier, 'as the upper tier': tiers })) {
  inWorkerd(`on the Cache API ${name}, 10 misses that share 3 tags take at most 30 calls`, (t) =>
    withMeteredCaches(async (meter) => {
      const cache = t.cache({ store: storeOf(t), tags: TAGS });
      for (const key of keysUpTo(10)) await cache.getOrSet(key, () => key);
      await t.idle();
      expect(meter.spent.cache).to.be.within(20, 30);
      meter.begin();
      expect(await t.cache({ store: upperTier(t) }).getMany(keysUpTo(10))).to.eql(keysUpTo(10));
    }),
  );
}

inWorkerd("a large batch of loads leaves the upper tier out, and the allowance to the app's own fetch", (t) =>
  withMeteredCaches(async (meter) => {
    const cache = t.cache({ store: tiers(t), hot: false, tags: TAGS });
    await cache.set('k0', 'old');
    meter.begin();
    await cache.getOrSetMany(keysUpTo(100), (keys) => keys, { force: true });
    await t.idle();
    expect(meter.spent.cache ?? 0).to.be.below(10);
    expect(await cache.get('k0')).to.equal('k0');
  }),
);

inWorkerd('a write resolves when the upper tier is over its limit, which is then passed over for that key', (t) =>
  withMeteredCaches(async (meter) => {
    const lower = testStore(kvStore(t.env.KV, { prefix: t.unique }));
    const cache = t.cache({ store: tieredStore(upperTier(t), lower), hot: false });
    await cache.setMany({ a: 'old', b: 'old' });
    meter.spent.cache = 50;
    await cache.set('a', 'new');
    expect(t.reported()).to.eql(['STORE_FAILED']);
    meter.begin();
    expect(await cache.getMany(['a', 'b'])).to.eql(['new', 'old']);
    expect(lower.calls.filter(({ method }) => method === 'read').map(({ keys }) => keys)).to.eql([['a']]);
  }),
);

test('a write resolves when an upper tier that refuses it holds no copy', async (t) => {
  const upper = testStore(memoryStore());
  const cache = t.cache({ store: tieredStore(upper, t.store), hot: false });
  upper.inject({ method: 'write' });
  await cache.set('a', 1);
  expect([t.reported(), await cache.get('a')]).to.eql([['STORE_FAILED'], 1]);
});

inWorkerd('a put that the Cache API drops without a word does not leave the old value', (t) => {
  let drops = false;
  return withMeteredCaches(
    async () => {
      const isolate = () => t.cache({ store: upperTier(t) });
      for (const change of [
        (cache) => cache.deleteByTag('x'),
        (cache) => cache.clear(),
        (cache) => cache.set('a', 2),
      ]) {
        await isolate().set('a', 1, { tags: 'x' });
        drops = true;
        await change(isolate());
        drops = false;
        expect(await isolate().get('a')).to.equal(undefined);
      }
    },
    (cache) => ({ ...cache, put: async (...args) => drops || cache.put(...args) }),
  );
});

inWorkerd("an unnamed cache on the zone's Cache API is warned about, once", async (t) => {
  const { warn } = console;
  const warnings = [];
  console.warn = (text) => warnings.push(text);
  try {
    await t.cache({ name: t.unique, store: cacheApiStore() }).get('a');
    await t.cache({ store: upperTier(t) }).get('a');
    expect(warnings).to.eql([]);
    for (let i = 0; i < 2; i++) await t.cache({ store: cacheApiStore() }).get('a');
  } finally {
    console.warn = warn;
  }
  expect(warnings).to.have.length(1);
  expect(warnings[0]).to.include("name: 'my-site'");
});

function meteredD1(t) {
  const meter = createMeter();
  const run = async (sql) => (await t.env.DB.prepare(sql).all()).results;
  const isolate = (options) => t.cache({ store: sqlStore(meter.d1(t.env.DB), { table: t.unique }), ...options });
  /** The queries that a call takes from a new isolate, its sweep included. */
  async function queriesOf(call) {
    await t.idle();
    meter.begin();
    await call(isolate());
    await t.idle();
    return meter.spent.d1;
  }
  return { meter, run, isolate, queriesOf };
}

inWorkerd('on D1, a call takes a few queries however many keys or tags it has', async (t) => {
  const { queriesOf } = meteredD1(t);
  const loader = counting(keysUpTo(100));
  const load = (cache) => cache.namespace('n').getOrSetMany(keysUpTo(100), loader, { tags: TAGS });
  const costs = {
    'first use': await queriesOf((cache) => cache.get('a')),
    '100 misses': await queriesOf(load),
    '100 hits': await queriesOf(load),
    '500 sets': await queriesOf((cache) => cache.setMany(pairsUpTo(500), { tags: TAGS })),
    '500 removals': await queriesOf((cache) => cache.deleteMany(keysUpTo(500))),
    '20 tags': await queriesOf((cache) => cache.deleteByTag(keysUpTo(20))),
  };
  expect(loader.calls).to.equal(1);
  expect(costs).to.eql({
    'first use': 12,
    '100 misses': 8,
    '100 hits': 5,
    '500 sets': 6,
    '500 removals': 6,
    '20 tags': 7,
  });
});

inWorkerd('on D1, a sweep that finds nothing due reads and writes a few rows', async (t) => {
  const { meter, run, isolate, queriesOf } = meteredD1(t);
  const filler = isolate({ tags: 'x' });
  await filler.setMany(pairsUpTo(5000));
  await filler.setMany(pairsUpTo(5000, 'brief'), { ttl: '1d' });
  await run(`UPDATE ${t.unique}_tags SET seen = seen - 4000`);
  await queriesOf((cache) => cache.get('k0'));
  expect(meter.rows.read).to.be.within(1, 100);
  expect(meter.rows.written).to.be.below(20);
});

inWorkerd('isolates that each live for one call remove what has expired, and its rows in the tag index', async (t) => {
  const { run, isolate, queriesOf } = meteredD1(t);
  await isolate().setMany(pairsUpTo(300), { ttl: '1m', tags: 'x' });
  await t.idle();
  t.clock.advance('2m');
  await run(`UPDATE ${t.unique}_tags SET seen = seen - 4000`);
  await queriesOf((cache) => cache.get('other'));
  expect([await run(`SELECT 1 FROM ${t.unique}`), await run(`SELECT 1 FROM ${t.unique}_tags`)]).to.eql([[], []]);
});
