import { download, memoryStore } from 'stashline';
import { deferred, everyStore, expect, failure, keysOf, never, pause, refused, test, until } from './suite.js';

const KEYS = [...'abcdefghij'];
const SWR = { ttl: '1m', staleWhileRevalidate: '1d' };

/** A loader that notes its keys, and gives each in capitals. */
function noting(answer = (key) => key.toUpperCase()) {
  const loader = (key, context) => loader.keys.push(key) && answer(key, context);
  return Object.assign(loader, { keys: [] });
}

everyStore('a download pins every key, goes on after a failure, and then fetches only what is needed', async (t) => {
  const cache = t.cache();
  const progress = [];
  const flaky = (key) => (key === 'b' ? Promise.reject(new Error('reset')) : key === 'd' ? undefined : key);
  const onProgress = (each) => progress.push(each);
  expect(await download(cache, ['a', 'b', 'c', 'd', 'a'], flaky, { ...SWR, onProgress })).to.eql({
    stored: 2,
    failed: ['b', 'd'],
  });
  expect([progress, t.reported()]).to.eql([[1, 2, 3, 4].map((done) => ({ done, total: 4 })), ['LOAD_FAILED']]);

  await cache.expire('c');
  const again = noting();
  expect(await download(cache, new Set('abcd'), again, SWR)).to.eql({ stored: 4, failed: [] });
  const entries = await Promise.all([...'abcd'].map((key) => t.cache().getEntry(key)));
  expect([again.keys.sort(), entries.map(({ value, pinned }) => pinned && value)]).to.eql([[...'bcd'], [...'aBCD']]);
});

everyStore('a download pins what was already fresh', async (t) => {
  const cache = t.cache();
  await cache.set('a', 'A', SWR);
  const loader = noting();
  expect(await download(cache, ['a'], loader, { tags: 'trip' })).to.eql({ stored: 1, failed: [] });
  expect(await cache.getEntry('a')).to.deep.include({ value: 'A', pinned: true, tags: ['trip'] });
  expect(loader.keys).to.eql(t.kind.traits.includes('atomic') ? [] : ['a']);
});

test("a stale value or the cache's fallback does not pass for a download, and the old value stays", async (t) => {
  const cache = t.cache({ ...SWR, staleIfError: '1d', writeBehind: true, softTimeout: 1 }).with({ fallback: 'none' });
  await download(cache, ['a', 'b'], noting());
  t.clock.advance('2m');
  const offline = () => pause(10).then(() => Promise.reject(new Error('offline')));
  expect(await download(cache, ['a', 'c'], offline)).to.eql({ stored: 0, failed: ['a', 'c'] });
  expect(await download(cache, ['a'], noting(), { force: true })).to.eql({ stored: 1, failed: [] });
  expect(await download(cache, ['a'], offline, { force: true })).to.eql({ stored: 0, failed: ['a'] });
  t.store.inject({ method: 'write', times: 1 });
  expect(await download(cache, ['b'], () => 'new')).to.eql({ stored: 0, failed: ['b'] });
  expect((await cache.getEntry('b')).value).to.equal('B');
  expect(t.reported()).to.eql(['LOAD_FAILED', 'LOAD_FAILED', 'LOAD_FAILED', 'STORE_FAILED']);
});

test('the keys of a download that do not fit in the budget have failed, and displace none of the others', async (t) => {
  const cache = t.cache({ store: memoryStore({ maxEntries: 4 }) });
  expect(await download(cache, KEYS, noting(), { concurrency: 1 })).to.eql({ stored: 4, failed: KEYS.slice(4) });
  expect([await keysOf(cache), new Set(t.reported())]).to.eql([KEYS.slice(0, 4), new Set(['QUOTA_EXCEEDED'])]);
});

test('a download runs so many loads at a time, and a hung one ends at its timeout', async (t) => {
  let [running, most] = [0, 0];
  async function loader(key) {
    most = Math.max(most, ++running);
    await until(() => most === 3);
    running--;
    return key;
  }
  expect((await download(t.cache(), KEYS, loader, { concurrency: 3 })).stored).to.equal(10);
  expect(most).to.equal(3);
  expect(await download(t.cache(), ['z'], () => new Promise(() => {}), { timeout: 20 })).to.eql({
    stored: 0,
    failed: ['z'],
  });
  expect(t.reported()).to.eql(['LOAD_FAILED']);
});

const STOPS = {
  'an abort': [(_, controller) => controller.abort(new Error('enough')), 'enough', ['a']],
  'clear()': [(cache) => cache.clear(), 'cleared', []],
  'close()': [(cache) => cache.close(), 'closed', ['a']],
};

for (const [name, [stop, message, left]] of Object.entries(STOPS)) {
  test(`${name} ends a download`, async (t) => {
    const [cache, controller, slow] = [t.cache(), new AbortController(), deferred()];
    const loader = noting((key) => (key === 'a' ? key : slow.promise));
    const ending = failure(download(cache, KEYS, loader, { concurrency: 1, signal: controller.signal }));
    await until(() => loader.keys.length === 2);
    await stop(cache, controller);
    slow.resolve('late');
    expect((await ending).message).to.include(message);
    expect([loader.keys, await keysOf(t.cache())]).to.eql([['a', 'b'], left]);
  });
}

test('a download with bad input loads nothing', async (t) => {
  const cache = t.cache();
  await refused(download(cache, ['a', ''], never), 'INVALID_KEY');
  await refused(download(cache, 'abc', never), 'INVALID_OPTION', 'keys');
  await refused(download(cache, KEYS), 'INVALID_OPTION', 'loader');
  await refused(download(cache, KEYS, never, { concurrency: 0 }), 'INVALID_OPTION', 'concurrency');
  await refused(download(cache, KEYS, never, { tll: 1 }), 'INVALID_OPTION', '"ttl"');
  await refused(download(KEYS, never), 'INVALID_OPTION', 'download()');
  expect(await download(cache, [], never)).to.eql({ stored: 0, failed: [] });
});

test('a key that is expired while it downloads is loaded again, and in the end reported', async (t) => {
  const cache = t.cache({ ...SWR, tags: 'trip' });
  const loader = noting(async (key) => {
    if (key === 'always' || loader.keys.length === 1) await cache.expireByTag('trip');
    return loader.keys.length;
  });
  expect(await download(cache, ['once'], loader)).to.eql({ stored: 1, failed: [] });
  expect(await cache.get('once')).to.equal(2);
  expect(await download(cache, ['always'], loader)).to.eql({ stored: 0, failed: ['always'] });
  expect([loader.keys.length, t.reported()]).to.eql([5, ['LOAD_FAILED']]);
});
