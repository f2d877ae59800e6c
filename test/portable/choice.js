import { firstAvailable, memoryStore, tieredStore } from 'stashline';
import { autoStore } from 'stashline/auto';
import { cacheApiStore } from 'stashline/cache-api';
import { indexedDbStore } from 'stashline/indexeddb';
import { kvStore } from 'stashline/kv';
import { opfsStore } from 'stashline/opfs';
import { testStore } from 'stashline/testing';
import { BROWSERS, WITH_OPFS } from './stores.js';
import { expect, refused, test } from './suite.js';

test('autoStore picks the best store of this runtime at first use', async (t) => {
  const cache = t.cache({ name: t.unique, store: autoStore() });
  expect(cache.stats().store).to.equal('auto');
  await cache.set('a', 1);
  const store = { node: 'memory', bun: 'memory', workerd: 'cache-api', deno: 'cache-api' }[t.runtime] ?? 'indexeddb';
  expect(cache.stats()).to.include({ store, persistent: store !== 'memory' });
  expect(await cache.get('a')).to.equal(1);
});

test(
  'a store that this runtime lacks says so, and names a way out',
  async (t) => {
    await refused(t.cache({ store: indexedDbStore() }).get('a'), 'UNSUPPORTED', 'autoStore');
    await refused(t.cache({ store: cacheApiStore() }).get('a'), 'UNSUPPORTED', 'autoStore');
    await refused(t.cache({ store: opfsStore() }).get('a'), 'UNSUPPORTED', 'autoStore');
    await refused(() => kvStore(undefined), 'INVALID_OPTION', 'kv_namespaces');
  },
  ['node'],
);

test(
  'firstAvailable takes OPFS where the browser has it, and IndexedDB where not',
  async (t) => {
    const cache = t.cache({
      store: firstAvailable(opfsStore({ directory: t.unique }), indexedDbStore({ database: t.unique })),
    });
    await cache.set('a', 1);
    expect(cache.stats().store).to.equal(WITH_OPFS.includes(t.runtime) ? 'opfs' : 'indexeddb');
  },
  BROWSERS,
);

test('firstAvailable passes over a broken store, reports it, and keeps to its choice', async (t) => {
  t.store.inject({ method: 'open', times: 1 });
  const store = firstAvailable(false, t.store, memoryStore());
  await t.cache({ store }).set('a', 1);
  expect(t.reported()).to.deep.equal(['STORE_FAILED']);
  expect([await t.cache({ store }).get('a'), t.calls('write')]).to.deep.equal([1, []]);
});

test('firstAvailable passes over a store that opens and then cannot read, but not over a busy one', async (t) => {
  const storeAfter = async (error, times) => {
    const first = testStore(t.makeStore());
    first.inject({ method: 'read', times, error });
    await t.cache({ store: firstAvailable(first, memoryStore()) }).set('a', 1);
    return [first.calls.some(({ method }) => method === 'write'), t.reported()];
  };
  expect(await storeAfter(new Error('connect ECONNREFUSED'))).to.eql([false, ['STORE_FAILED']]);
  expect(await storeAfter(new Error("ENOTDIR: open '/srv/busy/x'"))).to.eql([false, ['STORE_FAILED']]);
  expect(await storeAfter(new Error('Not connected yet'), 1)).to.eql([true, []]);
  for (const busy of ['database is locked', 'LOADING Redis is loading the dataset', 'KV GET failed: 429']) {
    expect(await storeAfter(new Error(busy)), busy).to.eql([true, []]);
  }
});

test('firstAvailable fails clearly when nothing opens', async (t) => {
  t.store.inject({ method: 'open' });
  await refused(t.cache({ store: firstAvailable(t.store) }).get('a'), 'STORE_FAILED', 'memoryStore()');
  await refused(() => firstAvailable(), 'INVALID_OPTION');
});

test('tieredStore copies a hit upward for a while, and the entry keeps its own deadline', async (t) => {
  await t.cache().set('a', 1, { ttl: '90s' });
  const cache = t.cache({ store: tieredStore(memoryStore(), t.store, { ttl: '1m' }), hot: false });
  expect([await cache.get('a'), await cache.get('a'), t.calls('read').length]).to.deep.equal([1, 1, 1]);
  t.clock.advance('1m');
  expect([await cache.get('a'), t.calls('read').length]).to.deep.equal([1, 2]);
  t.clock.advance('30s');
  expect([await cache.get('a'), cache.stats().store]).to.deep.equal([undefined, 'memory+memory']);
});

test('tieredStore reads on when its upper store fails, and never lets that store hide a write', async (t) => {
  const upper = testStore(memoryStore());
  const cache = t.cache({ store: tieredStore(upper, t.store), hot: false });
  await cache.set('a', 1);
  upper.inject({ method: 'write', times: 1 });
  await cache.set('a', 2);
  expect(await cache.get('a')).to.equal(2);
  upper.inject({ method: 'read', times: 1 });
  expect([await cache.get('a'), t.reported()]).to.deep.equal([2, ['STORE_FAILED']]);
  upper.inject({ method: 'write' });
  await refused(cache.set('a', 3), 'STORE_FAILED');
});

test('tieredStore does not keep a copy of a write that its last store refused', async (t) => {
  const cache = t.cache({ store: tieredStore(memoryStore(), memoryStore(), t.store), hot: false });
  await cache.set('a', 1);
  t.store.inject({ method: 'write', times: 1 });
  await refused(cache.set('a', 2), 'STORE_FAILED');
  expect(await cache.get('a')).to.equal(1);
});
