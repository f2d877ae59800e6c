// An app can end up with two copies of the package, and so with the layers of one on the cache of the other.
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { bundle } from '../../scripts/build/bundle.js';
import { expect, test } from '../harness/fixtures.js';
import * as own from '../harness/hosts/layers.js';
import { bundleWithRelease, importScript, releaseOf } from '../harness/released.js';

const HOST = 'test/harness/hosts/layers.js';
const OPTIONS = { platform: 'node', external: ['react'] };

const twice = async (ask) => (await (await ask()).text()) + (await (await ask()).text());
function counting() {
  let count = 0;
  return async () => new Response(`${++count}`, { headers: { 'cache-control': 'max-age=60' } });
}

/** Each uses one layer of a build on a cache, and fails unless it works. */
const USES = {
  async fetch({ createFetch }, cache) {
    const cached = createFetch(cache, { fetch: counting() });
    expect(await twice(() => cached('https://a.test/'))).toBe('11');
  },
  async handler({ cachedHandler }, cache) {
    const handler = cachedHandler(cache, counting());
    expect(await twice(() => handler(new Request('https://a.test/')))).toBe('11');
  },
  async outbox({ createOutbox }, cache) {
    const outbox = createOutbox(cache, { save: { send: (n) => n * 2 } });
    expect(await (await outbox.add('save', 2)).done).toBe(4);
    await outbox.close();
  },
  async history({ createHistory }, cache) {
    const history = createHistory(cache, 'n');
    await Promise.all([1, 2].map(() => history.commit((n = 0) => n + 1)));
    expect(await history.latest()).toBe(2);
  },
  async query({ cachedQueries }, cache) {
    let n = 0;
    const db = cachedQueries(cache, async () => [{ n: ++n }]);
    const read = async () => (await db.query('SELECT n FROM t')).rows[0].n;
    expect([await read(), await read(), await db.query('DELETE FROM t').then(read)]).toEqual([1, 1, 3]);
  },
  async monitor({ monitor, monitorAll }, cache) {
    const monitors = [monitor(cache), monitorAll()];
    await cache.get('a');
    for (const each of monitors) await each.stop();
    expect(monitors.map((each) => each.events()[0].type)).toEqual(['miss', 'miss']);
  },
  async keyv({ keyvAdapter }, cache) {
    const adapter = keyvAdapter(cache);
    await adapter.set('a', 'text');
    expect(await adapter.get('a')).toBe('text');
  },
  react({ useCached }, cache) {
    expect(renderToString(createElement(() => `${useCached(cache, 'a', () => 1).loading}`))).toBe('true');
  },
  async swr({ swrProvider }, cache) {
    const states = (await swrProvider(cache))();
    states.set('a', { data: 1 });
    expect(await cache.namespace('swr').get('a')).toMatchObject({ data: 1 });
    await cache.clear();
    expect(states.get('a')).toBeUndefined();
  },
  async tanstack({ queryPersister }, cache) {
    const state = { data: 1, dataUpdatedAt: Date.now() };
    const persister = queryPersister(cache);
    await persister.persistQuery({ queryKey: ['a'], queryHash: '["a"]', state });
    await expect.poll(() => persister.retrieveQuery('["a"]')).toBe(1);
  },
  async zustand({ zustandStorage }, cache) {
    const storage = zustandStorage(cache);
    await storage.setItem('a', { state: { n: 1 } });
    expect(await storage.getItem('a')).toEqual({ state: { n: 1 } });
  },
};

/** The layers that refuse the cache. Any other failure is the test's. */
async function refusing(layers, core) {
  const refused = [];
  for (const [name, use] of Object.entries(USES)) {
    const cache = core.createCache({ store: layers.memoryStore() });
    cache.on('error', () => {});
    try {
      await use(layers, cache);
    } catch (error) {
      expect(error, name).toMatchObject({
        code: 'UNSUPPORTED',
        message: expect.stringContaining('different releases'),
      });
      refused.push(name);
    }
    await cache.close();
  }
  return refused;
}

test("every layer works on another build's cache, whatever that build made of the core's own names", async () => {
  const mangleProps = /^(storage|order|tickets|announce|maintenance|readExact|writeTogether|openWide)$/;
  const [{ text }] = await bundle(HOST, { ...OPTIONS, minify: true, mangleProps });
  const other = await importScript(text);
  expect([await refusing(own, other), await refusing(other, own)]).toEqual([[], []]);
});

test('with 0.2.0, each pair works or says that the releases differ', async () => {
  const released = await importScript(await bundleWithRelease('0.2.0', HOST, OPTIONS));
  expect(releaseOf(released.createCache())).toBe('0.2.0');
  expect(await refusing(released, own)).toEqual(['outbox']);
  const working = ['monitor', 'keyv'];
  expect(await refusing(own, released)).toEqual(Object.keys(USES).filter((name) => !working.includes(name)));
});
