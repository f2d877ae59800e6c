import { cachedHandler } from 'stashline/http';
import { client, lasting, origin } from './origin.js';
import { counting, deferred, everyStore, expect, held, keysOf, never, pause, refused, test, until } from './suite.js';

/** Holds every write at the store, and gives the function that lets them through. */
function holdWrites(t) {
  const gate = deferred();
  t.store.inject({ method: 'write', delay: gate.promise });
  return gate.resolve;
}

async function hasSettled(work) {
  return Promise.race([work.then(() => true), pause(30).then(() => false)]);
}

everyStore('writeBehind answers before the store has, and the value is then stored', async (t) => {
  const cache = t.cache({ writeBehind: true });
  const letThrough = holdWrites(t);
  expect(await cache.getOrSet('a', () => 'loaded')).to.equal('loaded');
  expect(cache.stats().sets).to.equal(0);
  const later = Promise.all([cache.get('a'), cache.getOrSet('a', never), cache.has('a')]);
  letThrough();
  expect(await later).to.eql(['loaded', 'loaded', true]);
  await t.idle();
  expect(await t.cache().get('a')).to.equal('loaded');
});

test('without writeBehind, getOrSet waits for the store, even beside a caller that does not', async (t) => {
  const cache = t.cache();
  const letThrough = holdWrites(t);
  const loader = held();
  const [waiting, behind] = [cache.getOrSet('a', loader), cache.getOrSet('a', never, { writeBehind: true })];
  await loader.started;
  loader.resolve(1);
  expect([await behind, await hasSettled(waiting)]).to.eql([1, false]);
  letThrough();
  expect(await waiting).to.equal(1);
});

test('a value that is being written behind is read at once, as a copy, with or without a hot tier', async (t) => {
  const letThrough = holdWrites(t);
  for (const hot of [true, false]) {
    const cache = t.cache({ name: `${hot}`, hot, writeBehind: true, ttl: '1m' });
    (await cache.getOrSet('a', () => ({ n: 1 }))).n++;
    const reads = [cache.peek('a'), await cache.get('a'), await cache.getOrSet('a', never)];
    expect([...reads, (await cache.getEntry('a')).value]).to.eql(Array(4).fill({ n: 1 }));
    expect(await cache.has('a')).to.equal(true);
    t.clock.advance('1m');
    expect(cache.peek('a')).to.equal(undefined);
  }
  letThrough();
});

everyStore('a call that follows a write behind has the last word', async (t) => {
  const cache = t.cache({ writeBehind: true });
  const changes = {
    set: [(key) => cache.set(key, 'newer'), 'newer'],
    delete: [(key) => cache.delete(key), undefined],
    tag: [() => cache.deleteByTag('t'), undefined],
    clear: [() => cache.clear(), undefined],
  };
  for (const [key, [change, expected]] of Object.entries(changes)) {
    await cache.getOrSet(key, () => 'loaded', { tags: 't' });
    const changing = change(key);
    expect([cache.peek(key), await cache.get(key)]).to.eql([undefined, expected]);
    await changing;
    await t.idle();
    expect(await t.cache().get(key)).to.equal(expected);
  }
});

test('counters and listings see a value that is being written behind', async (t) => {
  const cache = t.cache({ writeBehind: true });
  await cache.getOrSet('n', () => 10);
  expect(await cache.increment('n')).to.equal(11);
  await cache.getOrSet('a', () => 1);
  expect(await keysOf(cache)).to.eql(['a', 'n']);
});

test('close() waits for a write behind', async (t) => {
  const cache = t.cache();
  const letThrough = holdWrites(t);
  expect(await cache.getOrSetMany(['a', 'b'], () => [1, 2], { writeBehind: true })).to.eql([1, 2]);
  const closing = cache.close();
  expect(await hasSettled(closing)).to.equal(false);
  letThrough();
  await closing;
  expect(await t.cache().getMany(['a', 'b'])).to.eql([1, 2]);
});

test('a write behind that fails is reported, and the next call loads again', async (t) => {
  const cache = t.cache({ writeBehind: true });
  t.store.inject({ method: 'write', times: 1 });
  const loader = counting(1, 2);
  expect(await cache.getOrSet('a', loader)).to.equal(1);
  await t.idle();
  expect(t.reported()).to.eql(['STORE_FAILED']);
  expect(await cache.getOrSet('a', loader)).to.equal(2);
});

test('writeBehind keeps nothing that would not have been stored', async (t) => {
  const cache = t.cache({ writeBehind: true });
  const loader = counting(1, 2);
  expect([await cache.getOrSet('a', loader, { ttl: 0 }), await cache.getOrSet('a', loader)]).to.eql([1, 2]);
  await cache.getOrSet('b', ({ skip }) => skip() ?? 'skipped');
  expect(await cache.get('b')).to.equal(undefined);
  await refused(cache.getOrSet('c', never, { writeBehind: 'yes' }), 'INVALID_OPTION', 'writeBehind');
});

test("a call's own waitUntil is handed its write behind and its refresh", async (t) => {
  const cache = t.cache({ ttl: '1m', staleWhileRevalidate: '1m' });
  const work = [];
  const options = { writeBehind: true, waitUntil: (each) => work.push(each) };
  for (const [loaded, given] of [
    [1, 1],
    [2, 1],
  ]) {
    const lift = t.store.inject({ method: 'write', delay: 20 });
    expect(await cache.getOrSet('a', () => loaded, options)).to.equal(given);
    while (work.length) await work.shift();
    lift();
    expect(await t.cache().get('a')).to.equal(loaded);
    t.clock.advance('1m');
  }
});

test('under writeBehind, a fetched body ends before it is stored, and the next request is a hit', async (t) => {
  const letThrough = holdWrites(t);
  const { text, report, requests } = client(t, lasting(60), {}, t.cache({ writeBehind: true }));
  expect(await text()).to.equal('1');
  expect([await report(), requests.length]).to.eql(['stashline; hit; ttl=60', 1]);
  letThrough();
});

test('under writeBehind, a page is sent before it is stored, and waitUntil lasts until it is', async (t) => {
  const letThrough = holdWrites(t);
  const cache = t.cache({ writeBehind: true });
  const answering = cachedHandler(cache, origin(lasting(60)))(new Request('https://site.test/'));
  expect(await (await answering).text()).to.equal('1');
  await until(() => t.calls('write').length);
  const idle = t.idle();
  expect(await hasSettled(idle)).to.equal(false);
  letThrough();
  await idle;
  expect(cache.stats().sets).to.equal(1);
});
