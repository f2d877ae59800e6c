import { memoryStore, tieredStore } from 'stashline';
import { testStore } from 'stashline/testing';
import { counting, deferred, expect, never, pause, refused, test, until } from './suite.js';

test('after one time-out, getOrSet leaves a silent store out, and uses it again once it answers', async (t) => {
  const cache = t.cache({ storeTimeout: 1000, hot: false });
  await cache.set('kept', 'stored');
  const back = deferred();
  const lift = t.store.inject({ delay: back.promise });
  expect(await cache.getOrSet('first', () => 1)).to.equal(1);
  expect(await cache.getOrSet('trial', () => 2)).to.equal(2);
  await pause(20);

  const asked = t.store.calls.length;
  for (let i = 0; i < 20; i++) expect(await cache.getOrSet(`k${i}`, () => i)).to.equal(i);
  expect(t.store.calls.length - asked, 'calls that waited for the store').to.be.below(2);
  expect(new Set(t.reported())).to.eql(new Set(['TIMEOUT']));

  lift();
  back.resolve();
  await until(async () => (await cache.getOrSet('kept', () => 'loaded')) === 'stored');
  const loader = counting('new');
  for (const _ of [1, 2]) await cache.getOrSet('later', loader);
  expect(loader.calls).to.equal(1);
  t.reported();
});

test('a store that is slow to fail is an outage too, and one that fails at once is not', async (t) => {
  const cache = t.cache({ hot: false });
  await cache.set('kept', 'stored');
  t.store.inject({ method: 'read', times: 1 });
  await cache.getOrSet('a', () => 1);
  expect(await cache.get('a')).to.equal(1);

  t.store.inject({ method: 'read', times: 1, delay: 300, error: new Error('connect ETIMEDOUT') });
  await cache.getOrSet('b', () => 2);
  expect(t.calls('write').flatMap(({ keys }) => keys)).to.eql(['kept', 'a']);
  expect(await cache.getOrSet('kept', () => 'loaded')).to.equal('stored');
  expect(t.reported()).to.eql(['STORE_FAILED', 'STORE_FAILED']);
});

test('in an outage, a stale hot copy still shields a failing loader', async (t) => {
  const cache = t.cache({ storeTimeout: 300 });
  await cache.set('a', 'old', { ttl: '1s', staleIfError: '1h' });
  t.clock.advance('2s');
  const back = deferred();
  t.store.inject({ delay: back.promise });
  for (const key of ['x', 'y']) await cache.getOrSet(key, () => 1);
  expect(await cache.getOrSet('a', counting(new Error('down')))).to.equal('old');
  back.resolve();
  t.reported();
});

const OUTAGES = {
  stalls: (back) => ({ delay: back.promise }),
  'is slow to fail': () => ({ delay: 300, error: new Error('connect ETIMEDOUT') }),
};

for (const [name, fault] of Object.entries(OUTAGES)) {
  test(`when the lower of two stores ${name}, the upper one serves and takes new keys`, async (t) => {
    const fenced = {
      ...t.store,
      open: async (context) => ({ ...(await memoryStore().open(context)), fence: async () => 0 }),
    };
    const lower = testStore(fenced);
    const cache = t.cache({ store: tieredStore(memoryStore(), lower), storeTimeout: 1000, hot: false });
    await cache.set('kept', 'stored');
    const back = deferred();
    const lift = lower.inject(fault(back));
    expect(await cache.getOrSet('first', () => 1)).to.equal(1);
    await until(async () => (await cache.getOrSet('taken', () => 1, { timeout: 250 })) && cache.stats().sets > 1);

    lower.calls.length = 0;
    for (let i = 0; i < 10; i++) {
      expect([await cache.getOrSet(`k${i}`, () => i), await cache.getOrSet(`k${i}`, never)]).to.eql([i, i]);
      expect(await cache.getOrSet('kept', never)).to.equal('stored');
    }
    await refused(cache.get('absent'), 'STORE_FAILED', 'lower store');
    expect(lower.calls.flatMap(({ keys }) => keys).filter(Boolean), 'keys that waited for it').to.eql([]);

    lift();
    back.resolve();
    await until(() =>
      cache.has('absent').then(
        () => true,
        () => false,
      ),
    );
    await cache.getOrSet('later', () => 1);
    expect(lower.calls.filter(({ method }) => method === 'write').flatMap(({ keys }) => keys)).to.eql(['later']);
    // What only the upper store took lasts no longer than its other copies.
    t.clock.advance('61s');
    expect(await cache.hasMany(['k0', 'kept', 'later'])).to.eql([false, true, true]);
    t.reported();
  });
}
