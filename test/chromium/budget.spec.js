// How the IndexedDB store counts: by a bound far from its budget, and by a ledger near it.
import { expect, test, WIDE } from '../harness/tabs.js';

function helpers() {
  let keys = 0;
  const tab = Math.random();
  const newPairs = (count) => Array.from({ length: count }, () => [`${tab}:${keys++}`, 1]);
  globalThis.requests = 0;
  for (const method of ['get', 'put']) {
    const original = IDBObjectStore.prototype[method];
    IDBObjectStore.prototype[method] = function (...args) {
      requests++;
      return original.apply(this, args);
    };
  }
  Object.assign(globalThis, {
    setTogether: (count) => cache.setMany(newPairs(count)),
    async setInTurn(count) {
      for (const [key, value] of newPairs(count)) await cache.set(key, value);
    },
    stored: async () => (await cache.usage()).entries,
    ledgerRows: () =>
      new Promise((resolve) => {
        indexedDB.open('stashline').onsuccess = ({ target: { result: db } }) => {
          const request = db.transaction('ledger').objectStore('ledger').index('place').count();
          request.onsuccess = () => resolve(request.result);
          db.close();
        };
      }),
  });
}

async function open(openTab, budget) {
  const tab = await openTab({ before: helpers });
  await tab.evaluate((budget) => start({ store: indexedDbStore(budget), encryption: false }), budget);
  return tab;
}

test(
  'far from its budget, a store keeps no ledger, and a run of writes costs about a request each',
  WIDE,
  async ({ openTab }) => {
    const tab = await open(openTab, { maxBytes: '50MB' });
    const outcome = await tab.evaluate(async () => {
      // With the clock stopped, a slow machine does not outlast the reservation.
      const now = Date.now();
      Date.now = () => now;
      await setInTurn(200);
      return [requests, await ledgerRows()];
    });
    expect(outcome[0]).toBeLessThan(220);
    expect(outcome[1]).toBe(0);
  },
);

test(
  'the ledger is filled in a little with each write, and then the oldest entries go first',
  WIDE,
  async ({ openTab }) => {
    const tab = await open(openTab, { maxEntries: 2000 });
    await tab.evaluate(async () => {
      for (const key of ['z-oldest', 'y-used', 'x-pinned']) {
        await cache.set(key, 1, { pinned: key === 'x-pinned' });
        await new Promise((resolve) => setTimeout(resolve, 2));
      }
      await cache.get('y-used');
      await setTogether(900);
    });
    const steps = await tab.evaluate(async () => {
      const rows = [await ledgerRows()];
      while (rows.at(-1) < (await stored())) rows.push(await setInTurn(1).then(ledgerRows));
      return rows.slice(1).map((count, i) => count - rows[i]);
    });
    expect(Math.max(...steps)).toBeLessThan(100);
    const left = await tab.evaluate(async () => {
      await setTogether(2001 - (await stored()));
      return [await stored(), await cache.hasMany(['z-oldest', 'y-used', 'x-pinned'])];
    });
    expect(left).toEqual([2000, [false, true, true]]);
    await tab.evaluate(() => setTogether(10));
    expect(await tab.evaluate(() => cache.hasMany(['y-used', 'x-pinned']))).toEqual([true, true]);
  },
);

test('one batch can take a store from far below its budget to over it', WIDE, async ({ openTab }) => {
  const tab = await open(openTab, { maxEntries: 1000 });
  const counts = await tab.evaluate(async () => {
    await setInTurn(100);
    const before = await ledgerRows();
    await setTogether(950);
    return [before, await stored(), cache.stats().evictions];
  });
  expect(counts).toEqual([0, 1000, 50]);
});

test('writing the same keys again and again evicts nothing', WIDE, async ({ openTab }) => {
  const tab = await open(openTab, { maxBytes: '2MB' });
  const outcome = await tab.evaluate(async () => {
    for (let i = 0; i < 300; i++) await cache.set(`k${i % 10}`, crypto.getRandomValues(new Uint8Array(20_000)));
    return [await stored(), cache.stats().evictions];
  });
  expect(outcome).toEqual([10, 0]);
});

test('a bound outlives its tab, reserved room included', WIDE, async ({ openTab }) => {
  for (let visit = 1; visit <= 8; visit++) {
    const tab = await open(openTab, { maxEntries: 640 });
    expect(await tab.evaluate(() => setInTurn(100).then(stored))).toBe(Math.min(visit * 100, 640));
    await tab.close();
  }
});

test("a budget holds at every moment when one tab's batch meets another's reserved room", WIDE, async ({ openTab }) => {
  const tab = await open(openTab, { maxEntries: 1000 });
  const counts = await tab.evaluate(async () => {
    const now = Date.now();
    Date.now = () => now;
    const other = createCache({ store: indexedDbStore({ maxEntries: 1000 }) });
    await setInTurn(5);
    await other.setMany(Array.from({ length: 1100 }, (_, i) => [`other${i}`, i]));
    const counts = [];
    for (let i = 0; i < 40; i++) counts.push(await setInTurn(1).then(stored));
    return counts;
  });
  expect([Math.max(...counts), counts.at(-1)]).toEqual([1000, 1000]);
});

test('a budget holds while tabs that started far from it write on', WIDE, async ({ openTab }) => {
  test.slow();
  const tabs = await Promise.all([1, 2, 3].map(() => open(openTab, { maxEntries: 640 })));
  await Promise.all(tabs.map((tab) => tab.evaluate(() => setInTurn(250))));
  expect(await tabs[0].evaluate(() => Promise.all([stored(), ledgerRows()]))).toEqual([640, 640]);
});

test('caches that share a store share its bound', WIDE, async ({ openTab }) => {
  const tab = await openTab();
  const counts = await tab.evaluate(async () => {
    const store = indexedDbStore({ maxEntries: 500 });
    const caches = ['a', 'b'].map((name) => createCache({ name, store }));
    for (let i = 0; i < 600; i++) await caches[Math.floor(i / 30) % 2].set(`k${i}`, i);
    return Promise.all(caches.map(async (each) => (await each.usage()).entries));
  });
  expect(counts[0] + counts[1]).toBe(500);
});

test('a transaction that fails leaves no reservation behind', WIDE, async ({ openTab }) => {
  const tab = await open(openTab, { maxEntries: 640 });
  const outcome = await tab.evaluate(async () => {
    await setInTurn(1);
    const { commit } = IDBTransaction.prototype;
    IDBTransaction.prototype.commit = IDBTransaction.prototype.abort;
    const code = await codeOf(setInTurn(1));
    IDBTransaction.prototype.commit = commit;
    await setInTurn(10);
    await setTogether(635);
    return [code, await stored()];
  });
  expect(outcome).toEqual(['STORE_FAILED', 640]);
});
