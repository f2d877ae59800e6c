// The interface for layers, as a layer of any build would use it.
import { byteStore, createCache, memoryStore } from 'stashline';
import { createFetch } from 'stashline/http';
import { onClear } from '../../dist/src/cache/layers/interface.js';
import { client, lasting, URL_A } from './origin.js';
import { collect, deferred, expect, failure, onStore, onStores, refused, SECRET, test, until } from './suite.js';

const apiOf = (cache) => cache[Symbol.for('stashline.layers.v1')]();
const keysIn = async (records) => (await collect(records.items())).map(({ id }) => id.slice(id.indexOf(':') + 1));
const valuesOf = (records, ...keys) => Promise.all(keys.map(async (key) => (await records.get(key)).value));

test("a layer's state is shared by a cache's views, and by no other cache", (t) => {
  const cache = t.cache();
  const views = [cache, cache.namespace('a'), cache.with({ ttl: 1 }), t.cache()].map(apiOf);
  expect(views.map((api, i) => api.state('count', () => i))).to.eql([0, 0, 0, 3]);
  expect(views.map(({ identity }) => identity === views[0].identity)).to.eql([true, true, true, false]);
  expect(Object.getOwnPropertySymbols(cache.waitUntil)).to.eql([]);
});

test('a layer works on a cache that an app has copied or wrapped', async (t) => {
  const wrappers = [
    (cache) => ({ ...cache }),
    (cache) => new Proxy(cache, {}),
    (cache) => Object.create(cache),
    (cache) => Object.fromEntries(Object.entries(cache)),
    function wrapViews(cache) {
      const views = ['with', 'namespace'].map((name) => [name, (given) => wrapViews(cache[name](given))]);
      return Object.fromEntries([...Object.entries(cache), ...views]);
    },
  ];
  for (const [i, wrap] of wrappers.entries()) {
    const { text } = client(t, lasting(60), {}, wrap(t.cache().namespace(`${i}`)));
    expect([await text(), await text()]).to.eql(['1', '1']);
  }
  await refused(() => createFetch({ getOrSet() {} }), 'UNSUPPORTED', 'different releases');
});

test('a ticket counts the invalidations that concern an entry, from the moment of their call', async (t) => {
  const cache = t.cache();
  const view = cache.namespace('n').with({ tags: 'own' });
  const entry = { key: 'a', tags: ['given'] };
  // For each call: whether the view is cleared, any entry of it invalidated, this entry, and one with unknown tags.
  const calls = [
    ['0000', () => view.set('a', 1)],
    ['0000', () => view.delete('b')],
    ['0000', () => cache.delete('a')],
    ['0000', () => view.namespace('inner').clear()],
    ['0000', () => view.deleteMatching('b*')],
    ['0010', () => view.delete('a')],
    ['0010', () => view.expire('a')],
    ['0010', () => view.deleteMatching('?')],
    ['0001', () => cache.deleteByTag('other')],
    ['0011', () => cache.deleteByTag('given')],
    ['0111', () => view.deleteByTag('own')],
    ['1111', () => view.clear()],
    ['1111', () => cache.clear()],
    ['1111', () => t.cache().clear(), 'signalled'],
  ];
  for (const [expected, call, isRemote] of calls) {
    const ticket = apiOf(view).ticket();
    const calling = call();
    if (isRemote) await calling;
    const answers = [undefined, entry, { tags: 'any' }].map((each) => ticket.isInvalidated(each));
    expect([ticket.isCleared(), ...answers].map(Number).join(''), `${call}`).to.equal(expected);
    await calling;
  }
});

test('a ticket that is closed no longer vouches for anything, and a due clearEvery comes before one', (t) => {
  const ticket = apiOf(t.cache({ clearEvery: '1d' })).ticket();
  expect(ticket.isCleared()).to.equal(false);
  ticket.close();
  expect([ticket.isCleared(), ticket.isInvalidated()]).to.eql([true, true]);
});

test('onClear hears of a clear() that covers its view, and of no other invalidation', async (t) => {
  const cache = t.cache();
  const view = cache.namespace('n');
  let clears = 0;
  const stop = onClear(view, () => clears++);
  await Promise.all([view.namespace('inner').clear(), cache.namespace('m').clear(), cache.deleteByTag('t')]);
  expect(clears).to.equal(0);
  for (const each of [view, cache, t.cache()]) await each.clear();
  stop();
  await view.clear();
  expect(clears).to.equal(3);
});

test('onRejection hears which view rejected, until it is stopped', async (t) => {
  const cache = t.cache();
  const heard = [];
  const stop = apiOf(cache).onRejection((error, view) => heard.push([error.code, view.stats().namespace]));
  await refused(cache.namespace('n').get(''), 'INVALID_KEY');
  stop();
  await refused(cache.get(''), 'INVALID_KEY');
  expect(heard).to.eql([['INVALID_KEY', 'n']]);
});

onStores('list atomic', 'a commit of several records says if a condition did not hold', async (t) => {
  const cache = t.cache({ encryption: { key: SECRET }, ttl: 1, enabled: false });
  const { records } = apiOf(cache);
  expect(
    await records.commit([{ key: 'a', value: 0, expect: null }, { key: 'b', value: 1 }, { key: 'none' }]),
  ).to.equal(true);
  expect(await records.commit([{ key: 'a', value: 2, expect: null }, { key: 'none' }])).to.equal(false);
  t.clock.advance('1d');
  expect([await valuesOf(records, 'a', 'b'), (await keysIn(records)).sort()]).to.eql([
    [0, 1],
    ['a', 'b'],
  ]);

  const { bytes } = await records.get('a');
  expect(await records.commit([{ key: 'a', value: 2, expect: bytes }, { key: 'b' }])).to.equal(true);
  expect([await valuesOf(records, 'a', 'b'), await collect(cache.keys())]).to.eql([[2, undefined], []]);
  await cache.clear();
  expect(await keysIn(records)).to.eql([]);
});

onStore(['memory', 'indexeddb', 'opfs', 'memory+indexeddb'], 'a commit is all or nothing, and one call', async (t) => {
  const { records } = apiOf(t.cache());
  await records.commit([{ key: 'taken', value: 'old' }]);
  t.store.calls.length = 0;
  // These are too large for one slice of a batch.
  const large = 'x'.repeat(2_500_000);
  const outcomes = await Promise.all([
    records.commit([
      { key: 'a', value: large },
      { key: 'taken', value: 'new', expect: null },
    ]),
    records.commit([
      { key: 'b', value: large },
      { key: 'c', value: 1, expect: null },
    ]),
  ]);
  expect([outcomes, (await keysIn(records)).sort()]).to.eql([
    [false, true],
    ['b', 'c', 'taken'],
  ]);
  expect(
    t
      .calls('write')
      .map(({ keys }) => keys.join())
      .sort(),
  ).to.eql(['a,taken', 'b,c']);

  const unreadable = Object.assign(new Blob(['a']), { arrayBuffer: () => Promise.reject(new Error('gone')) });
  await failure(
    records.commit([
      { key: 'd', value: 1 },
      { key: 'e', value: unreadable },
    ]),
  );
  expect(await valuesOf(records, 'd', 'e')).to.eql([undefined, undefined]);
});

test('a store is told which writes are durable, and so is an engine of bytes', async () => {
  const told = [];
  const inner = memoryStore();
  const open = async (context) => {
    const connection = await inner.open(context);
    const write = (writes) => told.push(...writes.map(({ durable }) => !!durable)) && connection.write(writes);
    return { ...connection, write };
  };
  const put = async (id, _bytes, { durable }) => void (id.endsWith(':a') && told.push(!!durable));
  const engine = () => ({ get: async () => undefined, put, delete: async () => {} });
  for (const store of [{ ...inner, open }, byteStore({ name: 'own', persistent: true, open: engine })]) {
    const cache = createCache({ store });
    await cache.set('a', 1, { pinned: true });
    await apiOf(cache).records.commit([{ key: 'a', value: 1 }]);
    await cache.close();
  }
  expect(told).to.eql([false, true, false, true]);
});

test('work on records shares a turn with its neighbours, and keeps its place around a clear()', async (t) => {
  const cache = t.cache();
  const runs = [];
  const double = apiOf(cache).records.inTurn(
    async (items) => runs.push(items) && items.map((n) => n * 2),
    (item, waiting) => !waiting.includes(item),
  );
  const results = [double(1), double(2), double(2), cache.clear(), double(3)];
  expect([await Promise.all(results), runs]).to.eql([
    [2, 4, 4, undefined, 6],
    [[1, 2], [2], [3]],
  ]);
  await cache.close();
  await refused(double(4), 'CLOSED');
});

const INVALIDATIONS = {
  'a clear()': (cache) => cache.clear(),
  "a deleteByTag() of the view's tag": (cache) => cache.deleteByTag('own'),
  'a deleteMatching()': (cache) => cache.deleteMatching('fetch *'),
};

for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
  test(`a response that a request fetched alone is not stored behind ${name} that is under way`, async (t) => {
    const [answer, slowStore] = [deferred(), deferred()];
    const cache = t.cache({ tags: 'own' });
    const { f, text, requests } = client(t, () => answer.promise, {}, cache);
    const asking = f(URL_A, { headers: { 'cache-control': 'max-age=600' } });
    await until(() => requests.length);
    const lifts = ['invalidate', 'list'].map((method) => t.store.inject({ method, delay: slowStore.promise }));
    const invalidating = invalidate(cache);
    answer.resolve(lasting(60));
    const reading = (await asking).text();
    slowStore.resolve();
    for (const lift of lifts) lift();
    await Promise.all([invalidating, reading]);
    await t.idle();
    expect(await text()).to.equal('2');
  });
}

test('a response that a request fetched alone is stored after invalidations that do not concern it', async (t) => {
  const answer = deferred();
  const { f, cache, text, requests } = client(t, () => answer.promise);
  const asking = f(URL_A, { headers: { 'cache-control': 'max-age=600' } });
  await until(() => requests.length);
  await Promise.all([cache.deleteByTag('other'), cache.namespace('inner').clear()]);
  answer.resolve(lasting(60));
  expect([await (await asking).text(), await text()]).to.eql(['1', '1']);
});
