import { everyStore, expect, keysOf, largeTest, onStores, refused, test } from './suite.js';

const LOOKALIKES = ['/p?id=1', '/p?id=2', 'a/b', 'a:b', 'a-b', 'ab'];

everyStore('keys that look alike are separate entries', async (t) => {
  const keys = [...LOOKALIKES, '\ud800', '\ufffd', `${'k'.repeat(16_383)}1`, `${'k'.repeat(16_383)}2`];
  const cache = t.cache({ hot: false });
  await Promise.all(keys.map((key, i) => cache.set(key, i)));
  expect(await Promise.all(keys.map((key) => cache.get(key)))).to.deep.equal([...keys.keys()]);
});

onStores('list', 'keys are listed unchanged, by prefix, and only while fresh', async (t) => {
  const cache = t.cache();
  for (const key of LOOKALIKES) cache.set(key, 1);
  cache.set('a-short', 1, { ttl: '1s', staleIfError: '1h' });
  await t.cache({ name: 'other' }).set('a-other', 1);
  t.clock.advance('1s');
  expect(await keysOf(cache)).to.not.include('a-other');
  t.clock.advance('1s');
  expect(await keysOf(cache)).to.deep.equal([...LOOKALIKES].sort());
  expect(await keysOf(cache, { prefix: '/p?' })).to.deep.equal(LOOKALIKES.slice(0, 2));
});

onStores('list', 'a listing longer than a page gives each key once', async (t) => {
  const cache = t.cache();
  const keys = Array.from({ length: 1100 }, (_, i) => `k${i}`).sort();
  await Promise.all(keys.map((key) => cache.set(key, 0)));
  expect(await keysOf(cache)).to.deep.equal(keys);
});

onStores('unlisted', 'a store that cannot list says so, and names one that can', (t) =>
  refused(keysOf(t.cache()), 'UNSUPPORTED', 'kvStore'),
);

test('an empty, overlong or non-string key is refused', async (t) => {
  const cache = t.cache();
  for (const key of ['', 1, null, undefined, {}, ['a'], 'k'.repeat(16_385)]) {
    await refused(cache.get(key), 'INVALID_KEY');
    await refused(cache.set(key, 1), 'INVALID_KEY');
    await refused(cache.delete(key), 'INVALID_KEY');
    await refused(
      cache.getOrSet(key, () => 1),
      'INVALID_KEY',
    );
  }
});

everyStore('cache names that run into keys stay apart', async (t) => {
  const pairs = [
    ['a', 'b/:c'],
    ['a/:b', 'c'],
    ['a/', ':b/:c'],
    ['a%2F', ':b/:c'],
  ];
  for (const [i, [name, key]] of pairs.entries()) await t.cache({ name }).set(key, i);
  await t.cache({ name: 'a' }).clear();
  const values = await Promise.all(pairs.map(([name, key]) => t.cache({ name }).get(key)));
  expect(values).to.deep.equal([undefined, 1, 2, 3]);
});

largeTest(
  "among 300,000 URLs, no read gives another's value",
  async (t) => {
    const cache = t.cache();
    const inSlices = async (visit) => {
      for (let start = 0; start < 300_000; start += 2000) {
        const urls = Array.from({ length: 2000 }, (_, i) => `https://example.com/items?id=${start + i}`);
        await Promise.all(urls.map(visit));
        t.store.calls.length = 0;
      }
    };
    await inSlices((url) => cache.set(url, url));
    let right = 0;
    await inSlices(async (url) => (await cache.get(url)) === url && right++);
    expect(right).to.equal(300_000);
  },
  ['node'],
);

onStores('list', 'a listing follows the last write of a key', async (t) => {
  const cache = t.cache();
  await cache.setMany([
    ['longer', 1, { ttl: '1m', tags: 'old' }],
    ['shorter', 1],
  ]);
  await cache.setMany([
    ['longer', 2],
    ['shorter', 2, { ttl: '1m' }],
  ]);
  await cache.deleteByTag('old');
  t.clock.advance('2m');
  expect(await keysOf(cache)).to.eql(['longer']);
});
