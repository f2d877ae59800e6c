// Soft invalidation: what it leaves, what it keeps out, and what it must never bring back.
import { byteStore, memoryStore } from 'stashline';
import { createHistory } from 'stashline/history';
import { kvStore } from 'stashline/kv';
import { laggingKv } from './lagging-kv.js';
import { counting, deferred, everyStore, expect, held, keysOf, never, onStores, refused, test } from './suite.js';

const OFFLINE = { ttl: '1h', staleIfError: '30d', tags: ['jobs'] };
const down = () => Promise.reject(new Error('The origin is down.'));

everyStore('expireByTag makes entries stale, and leaves their values, windows, tags and pins', async (t) => {
  const cache = t.cache();
  await cache.set('a', 1, { ...OFFLINE, tags: ['x', 'jobs'], pinned: true, version: 3 });
  await cache.namespace('inner').set('b', 2, { tags: ['y'] });
  await cache.setMany({ c: 3 }, { tags: ['jobs2'] });
  const before = await cache.getEntry('a');
  t.clock.advance('10m');
  await cache.expireByTag(['jobs', 'y', 'unused']);
  for (const reader of [cache, t.cache()]) {
    expect(await reader.get('a', { version: 3 })).to.equal(undefined);
    const after = await reader.getEntry('a');
    expect(after).to.deep.include({ value: 1, stale: true, pinned: true, version: 3, tags: before.tags });
    expect([after.createdAt, after.expiresAt]).to.eql([before.createdAt, t.clock()]);
    expect(after.expiresAt + after.staleIfError).to.equal(before.expiresAt + before.staleIfError);
    expect(await reader.namespace('inner').getEntry('b')).to.include({ value: 2, stale: true });
    expect(await reader.get('c')).to.equal(3);
  }
});

everyStore('after expireByTag, getOrSet gives the old value and refreshes it once', async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('a', 'old');
  // The clock stands still, so nothing here can be told apart by its time.
  for (const [old, next] of [
    ['old', 'new'],
    ['new', 'newer'],
  ]) {
    await cache.expireByTag('jobs');
    const loader = counting(next);
    expect(await cache.getOrSet('a', loader)).to.equal(old);
    await t.idle();
    expect([await cache.getOrSet('a', never), await t.cache().get('a'), loader.calls]).to.eql([next, next, 1]);
  }
});

everyStore('a purge while the origin is down still gives the value, until its window ends', async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('a', 'kept');
  await cache.expireByTag('jobs');
  t.clock.advance('29d');
  await cache.prune();
  expect(await cache.getOrSet('a', down)).to.equal('kept');
  t.clock.advance('2d');
  expect(await cache.getOrSet('a', down, { fallback: 'none' })).to.equal('none');
  expect(t.reported()).to.eql(['LOAD_FAILED', 'LOAD_FAILED']);
});

test('a purge during a load that then fails still leaves the stale value to give', async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('a', 'kept');
  t.clock.advance('2h');
  const loader = held();
  const loading = cache.getOrSet('a', loader);
  await loader.started;
  await t.cache().expireByTag('jobs');
  loader.reject(new Error('The origin is down.'));
  expect(await loading).to.equal('kept');
  expect(t.reported()).to.eql(['LOAD_FAILED']);
});

everyStore("a namespace's expireByTag reaches nothing outside it", async (t) => {
  const cache = t.cache(OFFLINE);
  const views = [cache, cache.namespace('n'), cache.namespace('n').namespace('m'), cache.namespace('n2')];
  for (const view of views) await view.set('a', 1);
  await views[1].expireByTag('jobs');
  expect(await Promise.all(views.map((view) => view.has('a')))).to.eql([true, false, false, true]);
});

everyStore('a second expireByTag does not make an entry younger', async (t) => {
  await t.cache(OFFLINE).set('a', 1);
  t.clock.advance('1m');
  await t.cache().expireByTag('jobs');
  t.clock.advance('10m');
  await t.cache().expireByTag('jobs');
  const reads = ['5m', '11m'].map((maxStale) => t.cache().get('a', { maxStale }));
  expect(await Promise.all(reads)).to.eql([undefined, 1]);
});

onStores('atomic', 'an entry outlasts any number of expiries of its tag', async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('a', 1, { pinned: true });
  for (let i = 0; i < 20; i++) await cache.expireByTag('jobs');
  await cache.prune();
  expect(await t.cache().getEntry('a')).to.include({ value: 1, stale: true });
});

everyStore('no expireByTag brings back what deleteByTag or clear removed', async (t) => {
  const cache = t.cache(OFFLINE);
  for (const remove of [() => t.cache().deleteByTag('jobs'), () => t.cache().clear()]) {
    await t.cache(OFFLINE).set('a', 1);
    await cache.expireByTag('jobs');
    await remove();
    await cache.expireByTag('jobs');
    expect(await t.cache().getEntry('a')).to.equal(undefined);
  }
});

everyStore("a load in another process that began before expireByTag is not stored, and others' are", async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('refreshed', 'old');
  const loaders = { first: held(), refreshed: held(), bystander: held() };
  const other = t.cache({ force: true });
  const loading = Object.entries(loaders).map(([key, loader]) =>
    other.getOrSet(key, loader, { tags: [key === 'bystander' ? 'other' : 'jobs'] }),
  );
  await Promise.all(Object.values(loaders).map(({ started }) => started));
  await cache.expireByTag('jobs');
  for (const loader of Object.values(loaders)) loader.resolve('loaded');
  expect(await Promise.all(loading)).to.eql(Array(3).fill('loaded'));
  await t.idle();
  expect(await t.cache().getMany(Object.keys(loaders))).to.eql([undefined, undefined, 'loaded']);
  expect(await t.cache().getEntry('refreshed')).to.include({ stale: true });
});

everyStore('addTags and touch do not make an expired entry fresh', async (t) => {
  await t.cache(OFFLINE).set('a', 1);
  await t.cache().expireByTag('jobs');
  const cache = t.cache();
  expect([await cache.touch('a', '1h'), await cache.addTags('a', ['more'])]).to.eql([false, true]);
  expect(await t.cache().getEntry('a')).to.deep.include({ stale: true, tags: ['jobs', 'more'] });
});

onStores('atomic', 'an update that another process overtakes with expireByTag leaves the entry stale', async (t) => {
  const cache = t.cache(OFFLINE);
  await cache.set('a', [1]);
  let expiring;
  const append = async (list) => {
    expiring ??= t.cache().expireByTag('jobs');
    await expiring;
    return [...list, 2];
  };
  await cache.update('a', append, { maxStale: Infinity });
  expect(await t.cache().getEntry('a')).to.deep.include({ stale: true, value: [1, 2] });
});

test(
  'a slow update is not lost to an expireByTag that goes ahead of it',
  async (t) => {
    const cache = t.cache(OFFLINE);
    await cache.set('a', 1);
    const gate = deferred();
    const updating = cache.update('a', (n) => gate.promise.then(() => n + 1), { maxStale: Infinity });
    await cache.expireByTag('jobs');
    gate.resolve();
    await updating;
    expect(await cache.getEntry('a')).to.include({ stale: true, value: 2 });
  },
  ['node'],
);

onStores('list', 'the listings take an expired entry for stale', async (t) => {
  const cache = t.cache();
  await cache.set('a', 1, OFFLINE);
  await cache.set('b', 1);
  await cache.expireByTag('jobs');
  expect([await keysOf(cache), await keysOf(cache, { maxStale: '1m' })]).to.eql([['b'], ['a', 'b']]);
});

onStores(
  'persistent',
  'an expiry lasts through a restart',
  async (t) => {
    await t.cache(OFFLINE).setMany({ a: 1, b: 2 });
    await t.cache().expireByTag('jobs');
    await t.cache(OFFLINE).set('b', 3);
  },
  async (t) => {
    expect(await t.cache().getEntry('a')).to.include({ value: 1, stale: true });
    expect(await t.cache().get('b')).to.equal(3);
  },
);

test("an expiry counts at once, though the other machine's clock is ahead", async (t) => {
  const ahead = () => t.clock() + 60_000;
  await t.cache(OFFLINE).set('a', 1);
  await t.cache({ clock: ahead }).expireByTag('jobs');
  expect(await t.cache().getEntry('a')).to.include({ stale: true });
});

test('expireByTag is an invalidate event that is soft, here and in other caches', async (t) => {
  const caches = [t.cache(), t.cache()];
  const heard = [];
  for (const cache of caches) cache.on('invalidate', ({ tags, soft, remote }) => heard.push([tags, soft, remote]));
  await caches[1].has('a');
  await caches[0].expireByTag([]);
  await caches[0].expireByTag(['x', 'x']);
  expect(heard).to.have.deep.members([
    [['x'], true, undefined],
    [['x'], true, true],
  ]);
  await refused(caches[0].expireByTag([1]), 'INVALID_OPTION', 'A tag');
});

test("a history outlasts the expiry of its cache's tags", async (t) => {
  const cache = t.cache(OFFLINE);
  const history = createHistory(cache, 'note');
  await history.commit('one');
  await cache.expireByTag('jobs');
  await history.commit('two');
  expect((await history.versions()).length).to.equal(2);
});

test('a store that was written before expireByTag refuses it, and loses nothing', async (t) => {
  const open = async (context) => {
    const { softInvalidation: _, ...connection } = await memoryStore().open(context);
    // It keeps the times in whole seconds, which must not pass for an expiry.
    const coarse = (item) => item && { ...item, expiresAt: item.expiresAt - 999 };
    return { ...connection, read: async (ids) => (await connection.read(ids)).map(coarse) };
  };
  const cache = t.cache({ ...OFFLINE, store: { name: 'old', persistent: false, open } });
  await cache.set('a', 1);
  await refused(cache.expireByTag('jobs'), 'UNSUPPORTED', 'memoryStore');
  expect(await cache.get('a')).to.equal(1);
});

/** An engine with no atomic calls. `hooks.put` runs just before the next put of a tag's mark. */
function plainEngine(traits) {
  const values = new Map();
  const hooks = {};
  const backend = {
    ...traits,
    get: async (id) => values.get(id),
    async put(id, bytes) {
      const hook = id.startsWith(':') && !id.includes('witness') && hooks.put;
      if (hook) hooks.put = undefined;
      if (hook) await hook();
      values.set(id, bytes);
    },
    delete: async (id) => void values.delete(id),
  };
  return { values, hooks, store: byteStore({ name: 'plain', persistent: true, open: () => backend }) };
}

for (const [kind, traits] of Object.entries({ 'keeps all': {}, 'loses marks': { lossy: true, eventual: true } })) {
  test(`a deleteByTag in the middle of an expireByTag stands, on an engine that ${kind}`, async (t) => {
    const { store, hooks } = plainEngine(traits);
    await t.cache({ ...OFFLINE, store }).set('a', 1);
    hooks.put = () => t.cache({ store }).deleteByTag('jobs');
    for (let i = 0; i < 2; i++) {
      await t.cache({ store }).expireByTag('jobs');
      expect(await t.cache({ store }).getEntry('a')).to.equal(undefined);
    }
    expect(hooks.put).to.equal(undefined);
    await t.cache({ ...OFFLINE, store }).set('a', 2);
    await t.cache({ store }).expireByTag('jobs');
    expect(await t.cache({ store }).getEntry('a')).to.include({ value: 2, stale: true });
  });
}

test('damage to the record of an expiry does not make entries fresh', async (t) => {
  const { store, values } = plainEngine({});
  await t.cache({ ...OFFLINE, store }).set('a', 1);
  await t.cache({ store }).expireByTag('jobs');
  values.set(':default/%expiries/:jobs', new Uint8Array(20));
  expect(await t.cache({ store }).getEntry('a')).to.include({ stale: true });
  await t.cache({ ...OFFLINE, store }).set('b', 2);
  expect(await t.cache({ store }).getMany(['a', 'b'])).to.eql([undefined, 2]);
});

for (const bulk of [true, false]) {
  test(`on KV ${bulk ? 'with' : 'without'} bulk reads, a location that has not heard of a deleteByTag cannot undo it`, async (t) => {
    const { location } = laggingKv(t.clock, { bulk });
    const [here, there] = [0, 1].map(() => t.cache({ ...OFFLINE, store: kvStore(location()) }));
    await here.setMany({ a: 1 });
    await here.set('b', 2, { tags: ['other'] });
    expect(await there.get('a')).to.equal(1);
    await here.deleteByTag('other');
    await there.expireByTag(['jobs', 'other']);
    t.clock.advance('2m');
    for (const cache of [here, there]) {
      expect(await cache.getEntry('a')).to.include({ stale: true });
      expect(await cache.getEntry('b')).to.equal(undefined);
    }
  });
}
