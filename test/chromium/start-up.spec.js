// What a visit finds as it starts: a busy page, data in another store, or no place for its key.
import { expect, test, WIDE } from '../harness/tabs.js';

const storedAnywhere = async () => {
  const rows = await new Promise((resolve) => {
    indexedDB.open('stashline').onsuccess = ({ target }) => {
      target.result.transaction('entries').objectStore('entries').getAllKeys().onsuccess = ({ target }) =>
        resolve(target.result);
    };
  });
  const responses = await (await caches.open('stashline:default!')).keys();
  return [...rows, ...responses.map(({ url }) => url)];
};

test('a page that is busy as it starts still gets IndexedDB', WIDE, async ({ openTab }) => {
  const page = await openTab();
  const outcome = await page.evaluate(async () => {
    start({ store: autoStore() });
    const writing = cache.set('a', 1);
    for (let i = 0; i < 50; i++) await undefined;
    for (const until = Date.now() + 3500; Date.now() < until; );
    await writing;
    return [cache.stats().store, reported];
  });
  expect(outcome).toEqual(['indexeddb', []]);
});

test('an open that is blocked is waited for, and no other store takes its place', WIDE, async ({ openTab }) => {
  const page = await openTab();
  const outcome = await page.evaluate(async () => {
    await createCache({ store: indexedDbStore() }).set('a', 'stored');
    await new Promise((blocking) => {
      indexedDB.open('stashline', 2).onupgradeneeded = ({ target }) => {
        const spin = () =>
          globalThis.isDone || Object.assign(target.transaction.objectStore('state').get(0), { onsuccess: spin });
        blocking(spin());
      };
    });
    start({ store: autoStore(), encryption: false });
    const blocked = [await codeOf(cache.set('a', 'lost')), await cache.getOrSet('b', () => 'loaded')];
    globalThis.isDone = true;
    let value;
    while (!value) value = await cache.get('a').catch(() => {});
    return [...blocked, value, cache.stats().store];
  });
  expect(outcome).toEqual(['STORE_FAILED', 'loaded', 'stored', 'indexeddb']);
});

test('clear() also empties the store that an earlier visit fell back to', async ({ openTab }) => {
  const page = await openTab();
  await page.evaluate(async () => {
    await createCache({ store: cacheApiStore() }).set('from the fallback', 1);
    await createCache({ store: cacheApiStore(), name: 'another' }).set('a', 1);
    start({ store: autoStore() });
    await cache.set('a', 1);
  });
  expect(await page.evaluate(storedAnywhere)).toHaveLength(2);
  await page.evaluate(() => cache.clear());
  expect(await page.evaluate(storedAnywhere)).toEqual([]);
  expect(await page.evaluate(() => createCache({ store: cacheApiStore(), name: 'another' }).get('a'))).toBe(1);
});

test("a device key's row that reads as null is replaced, and the new key lasts", async ({ openTab }) => {
  const page = await openTab();
  await page.evaluate(async () => {
    start();
    await cache.set('a', 'old');
    await new Promise((resolve) => {
      indexedDB.open('stashline-keys').onsuccess = ({ target }) => {
        const tx = target.result.transaction('keys', 'readwrite');
        tx.objectStore('keys').put(null, 'default');
        tx.oncomplete = resolve;
      };
    });
  });
  await page.reload();
  expect(await page.evaluate(() => start() ?? cache.getOrSet('a', () => 'new'))).toBe('new');
  await page.reload();
  expect(await page.evaluate(() => start() ?? cache.get('a'))).toBe('new');
});

const HOSTS = {
  'has no IndexedDB': () => Object.defineProperty(globalThis, 'indexedDB', { value: undefined }),
  'cannot store a CryptoKey': () => {
    for (const name of ['put', 'add']) {
      const store = IDBObjectStore.prototype[name];
      IDBObjectStore.prototype[name] = function (value, ...rest) {
        if (value instanceof CryptoKey) throw new DOMException('The object can not be cloned.', 'DataCloneError');
        return store.call(this, value, ...rest);
      };
    }
  },
};

for (const [lack, before] of Object.entries(HOSTS)) {
  test(`where the browser ${lack}, deviceKey() serves a memory store, and writes nothing to disk`, async ({
    openTab,
  }) => {
    const page = await openTab({ before });
    const outcome = await page.evaluate(async () => {
      const store = firstAvailable(memoryStore());
      const [writer, reader] = [0, 1].map(() => createCache({ store, encryption: { key: deviceKey() } }));
      await writer.set('a', 'secret');
      start({ store: autoStore() });
      const { code, message } = await cache.set('a', 'secret').catch((error) => error);
      return { entry: await reader.getEntry('a'), code, message, usage: await cache.usage() };
    });
    expect(outcome).toMatchObject({ entry: { value: 'secret', encrypted: true }, usage: { entries: 0 } });
    expect(outcome.code).toBe('UNSUPPORTED');
    expect(outcome.message).toContain('passphraseKey()');
  });
}
