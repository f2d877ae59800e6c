import { expect, test, WIDE } from '../harness/tabs.js';

/** Counts the requests made of IndexedDB, and the rows or keys that they gave. */
function countWork() {
  globalThis.work = 0;
  const methods = 'get getKey getAll getAllKeys getAllRecords openCursor openKeyCursor count put delete'.split(' ');
  for (const { prototype } of [IDBObjectStore, IDBIndex]) {
    for (const method of methods.filter((name) => name in prototype)) {
      const original = prototype[method];
      prototype[method] = function (...args) {
        const request = original.apply(this, args);
        request.addEventListener('success', ({ target: { result } }) => {
          work += method === 'count' ? result : (method.startsWith('getAll') && result.length) || 1;
        });
        return request;
      };
    }
  }
}

test('among 100,000 entries, a read scans nothing and deleteByTag costs what it deletes', WIDE, async ({ openTab }) => {
  test.setTimeout(180_000);
  const filler = await openTab();
  await filler.evaluate(async () => {
    start({ store: indexedDbStore({ maxBytes: '1GB' }), encryption: false, hot: false });
    for (let from = 0; from < 100_000; from += 10_000) {
      const pairs = Array.from({ length: 10_000 }, (_, i) => [`k${from + i}`, i, i % 1000 ? {} : { tags: 'rare' }]);
      await cache.setMany(pairs);
    }
  });
  const page = await openTab({ before: countWork });
  const cost = (call) => page.evaluate(`(async () => [await ${call}, [work, work = 0][0]])()`);
  await page.evaluate(() => start({ store: indexedDbStore({ maxBytes: '1GB' }), encryption: false }));
  expect(await cost("cache.get('k50001')")).toEqual([1, 1]);
  expect((await cost("cache.set('new', 1)"))[1]).toBeLessThan(10);
  expect((await cost("cache.deleteByTag('rare')"))[1]).toBeLessThan(100 * 5);
  expect((await cost("cache.hasMany(['k1000', 'k1001'])"))[0]).toEqual([false, true]);
});

for (const store of ['indexedDbStore', 'cacheApiStore', 'opfsStore']) {
  test(
    `under a real quota, nothing is evicted for a file that cannot fit, and none of it stays (${store})`,
    WIDE,
    async ({ openTab, site }) => {
      const page = await openTab();
      const devtools = await page.context().newCDPSession(page);
      await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 15_000_000 });
      const outcome = await page.evaluate(async (store) => {
        start({ store: globalThis[store](), hot: false });
        const noise = (kB) => Array.from({ length: kB / 50 }, () => crypto.getRandomValues(new Uint8Array(50_000)));
        for (let i = 0; i < 120; i++) await cache.set(`k${i}`, noise(50));
        const send = async ({ url }) => {
          const kB = Number(new URL(url).pathname.slice(1));
          return new Response(new Blob(noise(kB)), { headers: { 'content-length': `${kB * 1000}`, etag: '"a"' } });
        };
        const cachedFetch = createFetch(cache, {
          ttl: '1h',
          maxBodySize: '99MB',
          fetch: (...args) => send(new Request(...args)),
        });
        const read = async (kB) => {
          const response = await cachedFetch(`/${kB}`);
          return [(await response.blob()).size / 1000, /; hit/.test(response.headers.get('cache-status'))];
        };
        const tooLarge = [await read(30_000), await read(17_000), cache.stats().evictions];
        while ((await cache.usage()).entries > 121) await new Promise((resolve) => setTimeout(resolve, 50));
        return tooLarge;
      }, store);
      expect(outcome).toEqual([[30_000, false], [17_000, false], 0]);
    },
  );

  test(
    `under a real quota, room is made and the cache is never emptied (${store})`,
    WIDE,
    async ({ openTab, site }) => {
      const page = await openTab();
      const devtools = await page.context().newCDPSession(page);
      await devtools.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 3_000_000 });
      const outcome = await page.evaluate(async (store) => {
        start({ store: globalThis[store](), hot: false });
        const noise = (kB) => Array.from({ length: kB / 50 }, () => crypto.getRandomValues(new Uint8Array(50_000)));
        await cache.set('pinned', 1, { pinned: true });
        for (let i = 0; i < 50; i++) await cache.set(`k${i}`, noise(100));
        await cache.set('large', noise(300));
        const code = await codeOf(cache.set('huge', noise(5000)));
        return { code, has: await cache.hasMany(['pinned', 'large', 'k49', 'k0']), reported };
      }, store);
      expect(outcome).toEqual({ code: 'QUOTA_EXCEEDED', has: [true, true, true, false], reported: [] });
    },
  );
}

test(
  'an origin that refuses every put can still be emptied, and its budget is then counted afresh',
  WIDE,
  async ({ openTab }) => {
    const page = await openTab();
    const outcome = await page.evaluate(async () => {
      start({ store: indexedDbStore({ maxEntries: 4 }), hot: false });
      const inner = cache.namespace('n');
      await Promise.all([
        cache.setMany([
          ['a', 1],
          ['b', 1, { tags: 't' }],
          ['kept', 1],
        ]),
        inner.set('c', 1),
      ]);
      const { put } = IDBObjectStore.prototype;
      IDBObjectStore.prototype.put = () => {
        throw new DOMException('', 'QuotaExceededError');
      };
      await Promise.all([cache.delete('a'), cache.deleteByTag('t'), inner.clear()]);
      IDBObjectStore.prototype.put = put;
      const left = (await cache.usage()).entries;
      await cache.setMany({ x: 1, y: 1, z: 1 });
      return [left, (await cache.usage()).entries, cache.stats().evictions];
    });
    expect(outcome).toEqual([1, 4, 0]);
  },
);
