import { counting, expect, failure, held, never, onStores, pause } from './suite.js';

/** Each has a store object of its own, as a process would. */
const processes = (t, count) =>
  Array.from({ length: count }, () => t.cache({ store: t.makeStore({ lockLoads: true }) }));

onStores('locks', 'with lockLoads, 8 caches that miss together cause 1 load', async (t) => {
  const caches = processes(t, 8);
  await caches[0].has('opened');
  let loads = 0;
  const loader = () => pause(100).then(() => ++loads);
  expect(await Promise.all(caches.map((cache) => cache.getOrSet('a', loader)))).to.eql(Array(8).fill(1));
  expect(loads).to.equal(1);
});

onStores(
  'locks',
  'with lockLoads, a load that fails lets the next cache load, and other keys never wait',
  async (t) => {
    const [first, second] = processes(t, 2);
    const loader = held();
    const failing = failure(first.getOrSet('a', loader));
    await loader.started;
    const next = counting('second');
    const waiting = second.getOrSet('a', next);
    expect(await second.getOrSet('b', () => 'free')).to.equal('free');
    await pause(100);
    expect(next.calls).to.equal(0);
    loader.reject(new Error('origin down'));
    expect([(await failing).message, await waiting]).to.eql(['origin down', 'second']);
  },
);

onStores('locks', 'with lockLoads, a waiter keeps its own timeout, and an invalidation frees the lock', async (t) => {
  const [first, second] = processes(t, 2);
  const loader = held();
  const loading = first.getOrSet('a', loader, { tags: 't' });
  await loader.started;
  expect((await failure(second.getOrSet('a', never, { timeout: 500 }))).code).to.equal('TIMEOUT');
  await first.deleteByTag('t');
  expect(await second.getOrSet('a', () => 'new', { tags: 't' })).to.equal('new');
  loader.resolve('old');
  expect([await loading, await second.get('a')]).to.eql(['old', 'new']);
});
