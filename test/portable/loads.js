import { counting, everyStore, expect, failure, held, never, pause, refused, test } from './suite.js';

everyStore('concurrent calls for a key share one load', async (t) => {
  const cache = t.cache();
  const loader = held();
  const early = Array.from({ length: 50 }, () => cache.getOrSet('a', loader));
  await loader.started;
  const late = cache.getOrSet('a', never);
  loader.resolve('value');
  expect(new Set(await Promise.all([...early, late]))).to.deep.equal(new Set(['value']));
  expect(loader.calls).to.equal(1);
  expect(await t.cache().get('a')).to.equal('value');
});

everyStore('with a lifetime of 0, simultaneous calls share a load and the next call loads again', async (t) => {
  const cache = t.cache({ ttl: 0 });
  const loader = counting(1, 2);
  expect(await Promise.all([cache.getOrSet('a', loader), cache.getOrSet('a', loader)])).to.deep.equal([1, 1]);
  expect(await cache.getOrSet('a', loader)).to.equal(2);
});

everyStore('when the loader throws, all its callers reject with that error and the next call loads', async (t) => {
  const cache = t.cache();
  const error = new Error('origin down');
  const loader = counting(error, 'back');
  const failures = await Promise.all([0, 1, 2].map(() => failure(cache.getOrSet('a', loader))));
  for (const each of failures) expect(each).to.equal(error);
  expect([await cache.getOrSet('a', loader), loader.calls]).to.deep.equal(['back', 2]);
});

test("one caller's abort does not fail the others", async (t) => {
  const cache = t.cache();
  const loader = held();
  const controller = new AbortController();
  const first = failure(cache.getOrSet('a', loader, { signal: controller.signal }));
  const second = cache.getOrSet('a', never);
  const { signal } = await loader.started;
  await pause();
  controller.abort('gone');
  expect([await first, signal.aborted]).to.deep.equal(['gone', false]);
  loader.resolve('value');
  expect(await second).to.equal('value');
});

test("the loader's signal aborts once every caller has, and the next call starts afresh", async (t) => {
  const cache = t.cache();
  const loader = held();
  const controller = new AbortController();
  const first = failure(cache.getOrSet('a', loader, { signal: controller.signal }));
  const { signal } = await loader.started;
  const during = cache.getOrSet('a', () => 'fresh');
  controller.abort();
  expect((await first).name).to.equal('AbortError');
  expect([signal.aborted, await during]).to.deep.equal([true, 'fresh']);
  loader.resolve('late');
  await t.idle();
  expect(await cache.get('a')).to.equal('fresh');
});

test("a loader tied to its own caller's signal does not take other callers down", async (t) => {
  const cache = t.cache();
  const loader = held();
  const controller = new AbortController();
  controller.signal.addEventListener('abort', () => loader.reject(controller.signal.reason));
  const first = failure(cache.getOrSet('a', loader, { signal: controller.signal }));
  const second = cache.getOrSet('a', () => 'own');
  await loader.started;
  await pause();
  controller.abort();
  await first;
  expect(await second).to.equal('own');
});

test('a signal that has already aborted rejects the call, hit or miss', async (t) => {
  const cache = t.cache();
  await cache.set('a', 1);
  const signal = AbortSignal.abort('stop');
  expect(await failure(cache.get('a', { signal }))).to.equal('stop');
  expect(await failure(cache.getOrSet('b', never, { signal }))).to.equal('stop');
});

test('a loader can set its entry’s options, or skip storing', async (t) => {
  const cache = t.cache({ ttl: '1h' });
  await cache.getOrSet('token', ({ key, setOptions }) => {
    setOptions({ ttl: '10s' });
    return key;
  });
  const skipped = await cache.getOrSet('partial', ({ skip }) => {
    skip();
    return 'given';
  });
  expect([await cache.get('token'), skipped, await cache.has('partial')]).to.deep.equal(['token', 'given', false]);
  t.clock.advance('10s');
  expect(await cache.has('token')).to.equal(false);
});

test('a lifetime starts when the loader ends', async (t) => {
  const cache = t.cache({ ttl: '5s' });
  await cache.getOrSet('a', () => t.clock.advance('1m') ?? 'slow');
  expect(await cache.get('a')).to.equal('slow');
});

test('a loader may use the cache, even on its own key', async (t) => {
  const cache = t.cache();
  const outer = await cache.getOrSet('a', async () => [await cache.has('a'), await cache.getOrSet('b', () => 2)]);
  expect(outer).to.deep.equal([false, 2]);
});

test('a loader that waits for its own key fails with a clear error, and frees the key', async (t) => {
  const cache = t.cache();
  const direct = () => cache.getOrSet('direct', direct);
  const inCircle = (key, next) => cache.getOrSet(key, () => inCircle(next, key));
  const later = ({ signal }) => pause(5).then(() => cache.getOrSet('later', never, { signal }));
  const batch = () => cache.getOrSet('batch', () => cache.getOrSetMany(['batch'], never));
  const calls = [direct(), direct(), inCircle('a', 'b'), cache.getOrSet('later', later), batch()];
  await Promise.all(calls.map((call) => refused(call, 'TIMEOUT', 'its own key')));
  expect(await cache.getOrSet('direct', () => 1)).to.equal(1);
});

test('a loader may read its own stale value, or cause a call for its key that it does not wait for', async (t) => {
  const cache = t.cache({ ttl: '1s', staleWhileRevalidate: '1h' });
  let unawaited;
  const first = () => {
    unawaited = cache.getOrSet('a', never);
    return pause(20).then(() => 1);
  };
  expect([await cache.getOrSet('a', first), await unawaited]).to.eql([1, 1]);
  t.clock.advance('2s');
  await cache.getOrSet('a', async () => (await cache.getOrSet('a', never)) + 1);
  await t.idle();
  expect(await cache.get('a')).to.equal(2);
});
