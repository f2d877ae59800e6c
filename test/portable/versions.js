// A new `version` of the app's data, the calls of a memoized function, and what a load tells its caller.
import { cachedFragment, createFetch } from 'stashline/http';
import { collect, counting, everyStore, expect, failure, held, never, onStores, refused, test } from './suite.js';

const toV2 = (old, version) => (version === 1 ? { title: old.name } : undefined);
const V2 = { version: 2, migrate: toV2 };
const JOB = { title: 'Pump' };

everyStore("migrate gives another version's value, with the entry's times, and writes nothing", async (t) => {
  const old = t.cache({ version: 1, ttl: '1h', staleIfError: '1d', tags: ['jobs'], pinned: true });
  await old.set('a', { name: 'Pump' });
  const stored = await old.getEntry('a');
  t.clock.advance('10m');
  const cache = t.cache(V2);
  const writes = t.calls('write').length;
  expect([await cache.get('a'), await cache.has('a'), await cache.getOrSet('a', never)]).to.eql([JOB, true, JOB]);
  expect(await cache.getEntry('a')).to.eql({ ...stored, value: JOB, version: 2 });
  expect(t.calls('write').length).to.equal(writes);
  // A tab of the older build still has its own.
  expect(await old.get('a')).to.eql({ name: 'Pump' });
  t.clock.advance('1h');
  expect(await cache.get('a')).to.equal(undefined);
  expect(await cache.getOrSet('a', () => Promise.reject(new Error('Offline')))).to.eql(JOB);
  expect(t.reported()).to.eql(['LOAD_FAILED']);
});

test('every read migrates, and none hands out the stored value to be changed', async (t) => {
  const cache = t.cache();
  await cache.set('a', { name: 'Pump' }, { version: 1 });
  for (let i = 0; i < 3; i++) await cache.get('a', { version: 1, frozen: true });
  const inPlace = (old) => Object.assign(old, { title: old.name + (old.title ?? '') });
  const view = cache.with({ version: 2, migrate: inPlace, frozen: true });
  const reads = [view.peek('a'), await view.get('a'), ...(await view.getMany(['a', 'a']))];
  reads.push((await collect(view.entries()))[0][1], (await view.getOrSetMany(['a'], never))[0], await view.take('a'));
  expect(reads).to.eql(Array(7).fill({ name: 'Pump', ...JOB }));
});

test('migrate is told of an entry with no version, and is not called for the same one', async (t) => {
  const cache = t.cache();
  await cache.set('none', 1);
  await cache.set('same', 1, { version: '2' });
  await cache.set('number', 1, { version: 2 });
  const migrate = (value, version) => [value, version];
  const values = await cache.getMany(['none', 'same', 'number', 'missing'], { version: '2', migrate });
  expect(values).to.eql([[1, undefined], 1, [1, 2], undefined]);
});

test('a migration may be async, and the schema checks what it gives', async (t) => {
  const cache = t.cache();
  await cache.set('a', { name: 'Pump' }, { version: 1 });
  const validate = (value) => (value.title ? { value } : { issues: [{ message: 'No title' }] });
  const options = { version: 2, schema: { '~standard': { validate } } };
  const migrate = async (...args) => toV2(...args);
  expect([cache.peek('a', { ...options, migrate }), await cache.get('a', { ...options, migrate })]).to.eql([
    undefined,
    JOB,
  ]);
  expect(await cache.get('a', { ...options, migrate: (old) => old })).to.equal(undefined);
  expect(t.reported()).to.eql(['INVALID_VALUE']);
});

test('a migration that declines is a miss, and one that fails a reported miss that leaves the entry', async (t) => {
  const cache = t.cache();
  await cache.set('a', { name: 'Pump' }, { version: 3 });
  expect([await cache.get('a', V2), t.reported()]).to.eql([undefined, []]);
  for (const migrate of [(old) => old.missing.field, () => Promise.reject(new Error('No')), () => () => {}]) {
    expect(cache.peek('a', { version: 4, migrate })).to.equal(undefined);
    expect([await cache.get('a', { version: 4, migrate }), t.reported()]).to.eql([undefined, ['INVALID_VALUE']]);
  }
  expect(await cache.get('a', { version: 3 })).to.eql({ name: 'Pump' });
  await refused(cache.get('a', { migrate: 2 }), 'INVALID_OPTION', 'migrate');
});

test('a loader is given the migrated value as its stale one', async (t) => {
  await t.cache({ version: 1, ttl: '1m', staleIfError: '1h' }).set('a', { name: 'Pump' });
  t.clock.advance('2m');
  expect(await t.cache(V2).getOrSet('a', ({ stale }) => stale.value)).to.eql(JOB);
});

onStores('atomic', 'update builds on the migrated value, and add finds it there', async (t) => {
  await t.cache({ version: 1, ttl: '1h', tags: ['jobs'], pinned: true }).set('a', { name: 'Pump' });
  const cache = t.cache(V2);
  expect(await cache.add('a', {})).to.equal(false);
  await cache.update('a', (job) => ({ ...job, done: true }));
  const entry = await t.cache().getEntry('a');
  expect(entry).to.deep.include({ value: { ...JOB, done: true }, version: 2, tags: ['jobs'], pinned: true });
});

everyStore("a load keeps the pin of another version's entry", async (t) => {
  await t.cache({ version: 1, pinned: true }).setMany({ a: 1, b: 1 });
  const cache = t.cache({ version: 2 });
  await cache.getOrSet('a', () => 2);
  await cache.getOrSet('b', () => 2, { pinned: false });
  expect([(await cache.getEntry('a')).pinned, (await cache.getEntry('b')).pinned]).to.eql([true, false]);
});

test("a cache's migrate is not given the values that layers keep", async (t) => {
  const seen = [];
  const migrate = (value) => seen.push(value) && { title: 'Wrong' };
  const answers = [];
  for (const version of [1, 2]) {
    const cache = t.cache({ version, migrate });
    const cachedFetch = createFetch(cache, { ttl: '1h', fetch: async () => new Response(`Page ${version}`) });
    answers.push(await (await cachedFetch('https://example.com/')).text());
    answers.push(await cachedFragment(cache, 'header', () => `Header ${version}`));
    await t.idle();
  }
  expect([answers, seen]).to.eql([['Page 1', 'Header 1', 'Page 2', 'Header 2'], []]);
});

for (const [how, options] of Object.entries({
  arguments: { name: 'user' },
  'a key': { key: (id) => `user:${id}` },
  'no name': {},
})) {
  test(`a memoized function can delete and expire one result, by ${how}`, async (t) => {
    let loads = 0;
    const load = t.cache().memoize((id) => `${id}.${++loads}`, options);
    expect(await load.delete(1)).to.equal(false);
    expect([await load(1), await load(2)]).to.eql(['1.1', '2.2']);
    expect([await load.delete(1), await load(1), await load(2)]).to.eql([true, '1.3', '2.2']);
    expect([await load.expire(2), await load.expire(3), await load(2)]).to.eql([true, false, '2.2']);
    await t.idle();
    expect([await load(1), await load(2)]).to.eql(['1.3', '2.4']);
  });
}

test("a memoized method's delete is called with the object whose key it reads", async (t) => {
  const key = function (id) {
    return `${this.owner.name}:${id}`;
  };
  const load = t.cache().memoize(counting(1, 2, 3), { key });
  const [ann, bob] = ['ann', 'bob'].map((name) => ({ owner: { name }, load }));
  expect([await ann.load(1), await bob.load(1), await load.delete.call(ann, 1)]).to.eql([1, 2, true]);
  expect([await ann.load(1), await bob.load(1)]).to.eql([3, 2]);
  await refused(t.cache().memoize(never).delete(new WeakMap()), 'INVALID_KEY');
});

test('onStatus tells each caller, once, where its own answer came from', async (t) => {
  const cache = t.cache({ ttl: '1m', staleWhileRevalidate: '1m', staleIfError: '1h' });
  const statusOf = async (key, loader, options) => {
    const heard = [];
    await cache.getOrSet(key, loader, { ...options, onStatus: (...args) => heard.push(...args) }).catch(() => {});
    await t.idle();
    return heard.join(' ');
  };
  const down = () => Promise.reject(new Error('Down'));
  const shared = held();
  const both = [statusOf('a', shared), statusOf('a', never, { silent: true })];
  shared.resolve(1);
  expect(await Promise.all(both)).to.eql(['loaded a', 'loaded a']);
  expect(await statusOf('a', never)).to.equal('hit a');
  t.clock.advance('90s');
  expect(await statusOf('a', () => 2)).to.equal('stale a');
  t.clock.advance('10s');
  expect(await statusOf('a', down, { maxAge: '1s' })).to.equal('stale a');
  t.clock.advance('10m');
  expect(await statusOf('a', down)).to.equal('stale a');
  expect(await statusOf('b', down, { fallback: 0 })).to.equal('fallback b');
  expect(await statusOf('b', down)).to.equal('');
  t.reported();
});

test('onStatus tells of each key of a getOrSetMany', async (t) => {
  await t.cache().set('a', 1);
  const heard = {};
  const onStatus = (status, key) => Object.assign(heard, { [key]: status });
  await t.cache().getOrSetMany(['a', 'b'], (keys) => keys, { onStatus });
  expect(heard).to.eql({ a: 'hit', b: 'loaded' });
});

onStores('atomic', 'a migration that fails stops a write that would build on it', async (t) => {
  await t.cache({ version: 1, pinned: true }).set('a', ['only copy']);
  const bug = new Error('A bug');
  const cache = t.cache({ version: 2, migrate: () => Promise.reject(bug) });
  const calls = [cache.append('a', 1), cache.increment('a'), cache.update('a', () => 1), cache.add('a', 1)];
  expect(await Promise.all(calls.map(failure))).to.eql([bug, bug, bug, bug]);
  expect(await cache.get('a', { version: 1 })).to.eql(['only copy']);
  await t.cache({ version: 2 }).update('a', () => 'new');
  expect(await t.cache().getEntry('a')).to.deep.include({ value: 'new', pinned: true });
});
