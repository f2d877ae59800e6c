// What a release stored must open in every later one.
import { createCache, memoryStore } from 'stashline';
import { createFetch } from 'stashline/http';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { aesKey, expectFilled, fill, RECORDS, readRecords, writeRecords } from '../frozen/contents.js';
import { LAYOUTS } from '../frozen/engines.js';
import { revive, toText } from '../frozen/json.js';
import { BROWSERS, settled } from './stores.js';
import { everyStore, expect, keysOf, never, onStore, SECRET, test } from './suite.js';

/** With `t.fixture`, a case opens it. With `t.record`, it makes one. test/frozen/fixtures.js says which each needs. */
test('frozen records: each opens with either kernel', async (t) => {
  const made = {};
  for (const [name, options] of Object.entries(RECORDS)) {
    if (t.record) made[name] = await writeRecords(options);
    else for (const kernel of ['wasm', 'js']) await readRecords(options, revive(t.fixture[name]), kernel);
  }
  return toText(made);
});

test(
  'frozen records: a device key that an earlier release kept opens its records',
  async (t) => {
    const key = await aesKey();
    const opening = indexedDB.open('stashline-keys', 1);
    opening.onupgradeneeded = () => opening.result.createObjectStore('keys');
    const db = await settled(opening);
    await settled(db.transaction('keys', 'readwrite').objectStore('keys').put(key, 'frozen'));
    db.close();
    await readRecords(
      [{ encryption: { key: deviceKey({ name: 'frozen' }) } }],
      revive(t.fixture['encrypted by a CryptoKey']),
    );
  },
  BROWSERS,
);

async function httpParts(t) {
  const clock = () => 1_790_000_000_000;
  const store = memoryStore();
  const cache = createCache({ store, clock, hot: false, encryption: { key: SECRET } });
  const connection = await store.open({ clock, changed() {} });
  const read = async (fetch, range) =>
    (
      await createFetch(cache, { fetch, shared: false })('https://a.test/film', {
        headers: { range: `bytes=${range}` },
      })
    ).text();
  if (t.record) {
    for (const [range, text] of Object.entries({ '0-4': '01234', '5-9': '56789' })) {
      const headers = { etag: '"a"', 'cache-control': 'max-age=60', 'content-range': `bytes ${range}/20` };
      await read(async () => new Response(text, { status: 206, headers }), range);
    }
    return toText(await connection.read((await keysOf(cache)).map((key) => `default/:${key}`)));
  }
  await connection.write(revive(t.fixture).map((item) => ({ id: item.id, item })));
  return void expect(await read(never, '3-7')).to.equal('34567');
}

for (const release of ['', ' of 0.2.0']) {
  test(`frozen http-parts${release}: ranges that were stored are joined and served`, httpParts);
}

/** The layouts that 0.2.0 added or added to, as that release wrote them. */
const OF_0_2_0 = ['indexeddb', 'opfs', 'redis-cluster'].map((layout) => [`${layout} of 0.2.0`, LAYOUTS[layout]]);

for (const [layout, engines] of [...Object.entries(LAYOUTS), ...OF_0_2_0]) {
  for (const [kind, open] of Object.entries(engines)) {
    onStore([kind], `frozen ${layout}: its entries, marks and history open, and can be invalidated`, async (t) => {
      const { store, record, dump, restore } = open(t.env);
      if (t.record) record?.();
      if (t.record) return fill(store).then(dump).then(toText);
      await restore(revive(t.fixture));
      return expectFilled(store, t.kind.traits);
    });
  }
}

// Far from its budget a store keeps only a bound, and near it a ledger.
for (const [name, written, maxEntries] of [
  ['bound', 5, 1000],
  ['ledger', 60, 200],
]) {
  onStore(['indexeddb'], `frozen ${name} of 0.2.0: what it counted still counts against the budget`, async (t) => {
    const { dump, restore } = LAYOUTS.indexeddb.indexeddb();
    const pairs = (prefix, length) => Array.from({ length }, (_, i) => [`${prefix}${i}`, i]);
    if (!t.record) await restore(revive(t.fixture));
    const cache = createCache({ name: 'frozen', store: indexedDbStore({ maxEntries }) });
    if (t.record) {
      for (const pair of pairs('old', written)) await cache.set(...pair, { pinned: true });
      return cache.close().then(dump).then(toText);
    }
    const rows = revive(t.fixture).stores.find((store) => store.name === 'ledger').values;
    expect(rows.map((row) => 'bound' in row)).to.eql(name === 'bound' ? [true] : Array(written).fill(false));
    for (const prefix of 'abcde') await cache.setMany(pairs(prefix, maxEntries / 4));
    expect([(await cache.usage()).entries, (await keysOf(cache, { prefix: 'old' })).length]).to.eql([
      maxEntries,
      written,
    ]);
    return cache.close();
  });
}

everyStore('a record from a newer format is a reported miss, and reads leave it in place', async (t) => {
  const cache = t.cache({ hot: false });
  await cache.set('a', 1);
  const item = await t.records(({ get }) => get('default/:a'));
  const bytes = item.bytes.slice();
  bytes[2] = 2;
  const checksum = BigInt(`0x${cache.hash(bytes.subarray(0, -8))}`);
  new DataView(bytes.buffer).setBigUint64(bytes.length - 8, checksum, true);
  await t.records(({ put }) => put({ ...item, bytes }));

  const reader = t.cache({ store: t.kind.traits.includes('persistent') ? t.makeStore() : t.store });
  expect([await reader.get('a'), await reader.has('a'), await reader.getEntry('a')]).to.eql([
    undefined,
    false,
    undefined,
  ]);
  expect(t.reported()).to.eql(Array(3).fill('UNSUPPORTED'));
  await reader.prune();
  expect((await t.records(({ get }) => get('default/:a'))).bytes).to.eql(bytes);
});
