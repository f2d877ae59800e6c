// What a load, an update or a wrong clock does to the entry that is there.
import { memoryStore, tieredStore } from 'stashline';
import { kvStore } from 'stashline/kv';
import { laggingKv } from './lagging-kv.js';
import { counting, everyStore, expect, held, keysOf, never, onStores, pause, refused, test, until } from './suite.js';

const SWR = { ttl: '1m', staleWhileRevalidate: '1h' };
const hung = () => new Promise(() => {});

everyStore('a loader that gives undefined removes the entry, and skip() leaves it', async (t) => {
  const cache = t.cache(SWR);
  await cache.setMany({ gone: 1, skipped: 1, many: 1, forced: 1 });
  expect(await cache.getOrSet('forced', () => undefined, { force: true })).to.equal(undefined);
  t.clock.advance('2m');
  expect(await cache.getOrSet('gone', () => undefined)).to.equal(1);
  await cache.getOrSet('skipped', ({ skip }) => skip());
  await cache.getOrSetMany(['many'], () => ({}));
  await t.idle();
  const left = await cache.getMany(['gone', 'skipped', 'many', 'forced'], { maxStale: '1h' });
  expect(left).to.eql([undefined, 1, undefined, undefined]);
});

test('a load that found nothing does not remove what was set meanwhile, and a miss writes nothing', async (t) => {
  const cache = t.cache();
  await cache.getOrSet('a', () => undefined);
  expect(t.calls('write')).to.eql([]);
  await cache.set('a', 1);
  const loader = held();
  const loading = cache.getOrSet('a', loader, { force: true });
  await loader.started;
  await cache.set('a', 2);
  loader.resolve(undefined);
  await loading;
  expect(await cache.get('a')).to.equal(2);
});

everyStore('a load keeps the pin of the entry that it replaces, unless it says otherwise', async (t) => {
  const cache = t.cache(SWR);
  const keys = ['refresh', 'force', 'many', 'option', 'context'];
  for (const key of keys) await cache.set(key, 1, { pinned: true });
  await cache.getOrSet('force', () => 2, { force: true });
  t.clock.advance('2m');
  await cache.getOrSet('refresh', () => 2);
  await cache.getOrSetMany(['many'], () => [2]);
  await cache.getOrSet('option', () => 2, { pinned: false });
  await cache.getOrSet('context', ({ setOptions }) => setOptions({ pinned: false }) ?? 2);
  await t.idle();
  const entries = await Promise.all(keys.map((key) => cache.getEntry(key)));
  expect(entries.map(({ value, pinned }) => `${value} ${pinned}`)).to.eql([
    '2 true',
    '2 true',
    '2 true',
    '2 false',
    '2 false',
  ]);
});

for (const [state, age] of Object.entries({ stale: '2m', fresh: '1s' })) {
  everyStore(
    `an expire from another process keeps a refresh of a ${state} entry from being stored as fresh`,
    async (t) => {
      const [cache, other] = [t.cache(SWR), t.cache()];
      await cache.setMany({ a: 'old', b: 'old' });
      t.clock.advance(age);
      const [loader, bystander] = [held(), held()];
      const options = { force: state === 'fresh' };
      const loading = [cache.getOrSet('a', loader, options), cache.getOrSet('b', bystander, options)];
      await Promise.all([loader.started, bystander.started]);
      await other.expire('a');
      for (const each of [loader, bystander]) each.resolve('loaded');
      await Promise.all(loading);
      await t.idle();
      expect(await t.cache().getMany(['a', 'b'])).to.eql([undefined, 'loaded']);
      await cache.getOrSet('a', () => 'new');
      await t.idle();
      expect(await t.cache().get('a')).to.equal('new');
    },
  );
}

onStores('atomic', 'an expire from another process keeps out a first load too', async (t) => {
  const loader = held();
  const loading = t.cache().getOrSet('a', loader);
  await loader.started;
  expect(await t.cache().expire('a')).to.equal(false);
  loader.resolve('loaded');
  await loading;
  expect(await t.cache().get('a')).to.equal(undefined);
});

test('on KV, an expire from another process keeps out a refresh of what an upper tier gave', async (t) => {
  const binding = laggingKv(t.clock, { lagWrites: false }).location();
  const upper = memoryStore();
  const open = () => t.cache({ ...SWR, store: tieredStore(upper, kvStore(binding)), hot: false });
  await open().set('a', 'old');
  const loader = held();
  const loading = open().getOrSet('a', loader, { force: true });
  await loader.started;
  await open().expire('a');
  loader.resolve('loaded');
  await loading;
  expect(await open().getEntry('a')).to.include({ value: 'old', stale: true });
});

const LIMITS = { timeout: () => ({ timeout: 60 }), signal: () => ({ signal: AbortSignal.timeout(60) }) };

for (const [name, limit] of Object.entries(LIMITS)) {
  test(`a stream of callers does not keep a hung load going past its first caller's ${name}`, async (t) => {
    const cache = t.cache();
    const signals = [];
    const loader = ({ signal }) => (signals.push(signal) === 1 ? hung() : 'new');
    const answers = [];
    const calls = [];
    // This caller never leaves, as a stream of callers never does.
    const patient = new AbortController();
    calls.push(cache.getOrSet('a', loader, limit()).catch(() => {}));
    await until(() => signals.length);
    calls.push(cache.getOrSet('a', loader, { signal: patient.signal }).catch(() => {}));
    await calls[0];
    await pause(5);
    answers.push(await cache.getOrSet('a', loader), await cache.getOrSet('a', never));
    patient.abort();
    await Promise.all(calls);
    expect([answers, signals.length, signals[0].aborted]).to.eql([['new', 'new'], 2, true]);
  });
}

test('a hung refresh is replaced, and is not stored if it ends after the newer one', async (t) => {
  const cache = t.cache(SWR);
  await cache.set('a', 'old');
  t.clock.advance('2m');
  const [first, request] = [held(), new AbortController()];
  await cache.getOrSet('a', first, { signal: request.signal });
  await first.started;
  request.abort();
  expect(await cache.getOrSet('a', () => 'new')).to.equal('old');
  await until(() => cache.has('a'));
  first.resolve('late');
  await t.idle();
  expect(await cache.get('a')).to.equal('new');
});

test('a refresh that is slower than its callers is still stored', async (t) => {
  const cache = t.cache(SWR);
  await cache.set('a', 'old');
  t.clock.advance('2m');
  const loaders = [held(), held()];
  for (const loader of loaders) {
    const request = new AbortController();
    await cache.getOrSet('a', loader, { signal: request.signal });
    await loader.started;
    request.abort();
  }
  loaders[0].resolve('first');
  await until(async () => (await cache.get('a')) === 'first');
  loaders[1].resolve('second');
  await t.idle();
  expect(await cache.get('a')).to.equal('second');
});

onStores('atomic', 'with maxStale, update changes a stale value in place', async (t) => {
  const cache = t.cache();
  await cache.set('a', [1], { ...SWR, pinned: true, tags: 'list' });
  const { value: _, size: __, ...before } = await cache.getEntry('a');
  t.clock.advance('10m');
  expect(await cache.update('a', (list) => list && [], { maxStale: '5m' })).to.equal(undefined);
  expect(await cache.update('a', (list) => [...list, 2], { maxStale: '1h' })).to.eql([1, 2]);
  expect(await t.cache().getEntry('a')).to.deep.include({ ...before, stale: true, value: [1, 2] });

  await cache.update('a', (list) => list, { maxStale: '1h', ttl: '1m' });
  expect(await cache.get('a')).to.eql([1, 2]);
  // In the very moment that it was made.
  await cache.expire('a');
  await cache.update('a', (list) => [...list, 3], { maxStale: '1h' });
  expect(await cache.getEntry('a')).to.deep.include({ stale: true, value: [1, 2, 3] });
});

test("a counter starts again after its deadline, whatever the cache's maxStale", async (t) => {
  const cache = t.cache({ ...SWR, maxStale: '1h' });
  await cache.increment('n', 5);
  t.clock.advance('2m');
  expect(await cache.increment('n')).to.equal(1);
});

onStores('list', 'with maxStale, keys lists stale entries, and preload takes no staler ones', async (t) => {
  const cache = t.cache(SWR);
  await cache.set('older', 1);
  t.clock.advance('10m');
  await cache.set('newer', 1);
  t.clock.advance('2m');
  const lists = [undefined, { maxStale: '5m' }, { maxStale: Infinity }].map((options) => keysOf(cache, options));
  expect(await Promise.all(lists)).to.eql([[], ['newer'], ['newer', 'older']]);
  const preloads = [{ maxStale: 0 }, { maxStale: '5m' }, undefined].map((options) => t.cache().preload(options));
  expect(await Promise.all(preloads)).to.eql([0, 1, 2]);
  expect(await t.cache().preload({ keys: ['older', 'newer'], maxStale: '5m' })).to.equal(1);
});

everyStore('an entry that was made while the clock was days fast is not fresh', async (t) => {
  let error = 3 * 86_400_000;
  const clock = () => t.clock() + error;
  const cache = t.cache({ clock });
  await cache.setMany([
    ['short', 1, { ttl: '1m' }],
    ['stale', 1, SWR],
    ['lasting', 1],
  ]);
  error = 60_000;
  await cache.set('skewed', 1, { ttl: '1m' });
  error = 0;
  const keys = ['short', 'stale', 'lasting', 'skewed'];
  for (const each of [cache, t.cache()]) expect(await each.getMany(keys)).to.eql([undefined, undefined, 1, 1]);
  expect((await cache.getEntry('stale')).stale).to.equal(true);
  expect([await cache.getOrSet('short', () => 2), await cache.getOrSet('stale', () => 2)]).to.eql([2, 1]);
  await t.idle();
  expect(await cache.get('stale')).to.equal(2);
});

test("a memoized method does not give one object's data to another", async (t) => {
  const cache = t.cache();
  function items(page) {
    return `${this.owner} ${page}`;
  }
  const keyed = cache.memoize(items, {
    key(page) {
      return `items:${this.owner}:${page}`;
    },
  });
  const plain = cache.memoize(counting('shared'));
  const methods = { unnamed: cache.memoize(items), named: cache.memoize(items, { name: 'items' }), keyed, plain };
  const [ada, bob] = ['ada', 'bob'].map((owner) => ({ owner, ...methods }));
  for (const name of ['unnamed', 'named']) {
    expect([await ada[name](1), await ada[name](1)]).to.eql(['ada 1', 'ada 1']);
    await refused(bob[name](1), 'INVALID_KEY', '`key`');
  }
  expect([await ada.keyed(1), await bob.keyed(1)]).to.eql(['ada 1', 'bob 1']);
  expect([await ada.plain(), await bob.plain(), await plain()]).to.eql(['shared', 'shared', 'shared']);
});
