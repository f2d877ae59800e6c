import { expect, test, WIDE } from '../harness/tabs.js';

/** Notes every connection and every read-write transaction. */
function spy() {
  globalThis.connections = [];
  globalThis.writers = 0;
  const { transaction } = IDBDatabase.prototype;
  IDBDatabase.prototype.transaction = function (...args) {
    if (!connections.includes(this)) connections.push(this);
    if (args[1] === 'readwrite' && this.name === 'stashline') writers++;
    return transaction.apply(this, args);
  };
}

test('1,000 sets in one tick share a few transactions', async ({ openTab }) => {
  const page = await openTab({ before: spy });
  const writers = await page.evaluate(async () => {
    start();
    await Promise.all(Array.from({ length: 1000 }, (_, i) => cache.set(`k${i}`, i)));
    return writers;
  });
  expect(writers).toBeGreaterThan(0);
  expect(writers).toBeLessThanOrEqual(5);
});

test('one write that aborts its transaction does not fail its neighbours', async ({ openTab }) => {
  const page = await openTab();
  const outcome = await page.evaluate(async () => {
    start({ hot: false });
    const { put, add } = IDBObjectStore.prototype;
    IDBObjectStore.prototype.put = function (row, id) {
      const request = put.call(this, row, id);
      // Adding a key that exists is a real failure inside the transaction.
      return `${id}`.endsWith(':bad') ? add.call(this, row, id) : request;
    };
    const keys = ['a', 'b', 'bad', 'c', 'd'];
    return [
      await Promise.all(keys.map((key) => codeOf(cache.set(key, key)))),
      await Promise.all(keys.map((key) => cache.has(key))),
    ];
  });
  expect(outcome).toEqual([
    ['no error', 'no error', 'STORE_FAILED', 'no error', 'no error'],
    [true, true, false, true, true],
  ]);
});

test('an aborted transaction fails its call with its cause, and leaves no rejection unhandled', async ({ openTab }) => {
  // `openTab` fails the test for any that is.
  const page = await openTab();
  const outcomes = await page.evaluate(async () => {
    const { transaction } = IDBDatabase.prototype;
    const aborting = async (work) => {
      IDBDatabase.prototype.transaction = function (...args) {
        const tx = transaction.apply(this, args);
        queueMicrotask(() => tx.abort());
        return tx;
      };
      const code = await codeOf(work());
      IDBDatabase.prototype.transaction = transaction;
      return code;
    };
    const codes = [];
    for (const budget of [{}, { maxEntries: 10 }]) {
      start({ store: indexedDbStore(budget), hot: false, encryption: false });
      await cache.set('a', 1, { tags: 't' });
      const calls = [() => cache.get('a'), () => cache.usage(), () => cache.prune(), () => cache.delete('a')];
      for (const call of [...calls, () => cache.deleteByTag('t'), () => cache.clear()])
        codes.push(await aborting(call));
    }
    const { put, add } = IDBObjectStore.prototype;
    IDBObjectStore.prototype.put = add;
    const { cause } = await cache.set('a', 2).catch((error) => error);
    IDBObjectStore.prototype.put = put;
    return [new Set(codes).values().toArray(), cause.name, await cache.get('a')];
  });
  expect(outcomes).toEqual([['STORE_FAILED'], 'ConstraintError', 1]);
});

test('an upgrade that is aborted fails the call, and the next one makes the database', async ({ openTab }) => {
  const page = await openTab();
  const outcomes = await page.evaluate(async () => {
    const { open } = IDBFactory.prototype;
    IDBFactory.prototype.open = function (name) {
      IDBFactory.prototype.open = open;
      const request = open.call(this, name);
      queueMicrotask(() => request.addEventListener('upgradeneeded', () => request.transaction.abort()));
      return request;
    };
    start({ encryption: false });
    return [await codeOf(cache.set('a', 1)), await codeOf(cache.set('a', 1))];
  });
  expect(outcomes).toEqual(['STORE_FAILED', 'no error']);
});

test('calls work on after the connection is closed', async ({ openTab }) => {
  const page = await openTab({ before: spy });
  const values = await page.evaluate(async () => {
    start({ hot: false });
    await cache.set('a', 1);
    for (const db of connections) db.close();
    const kept = await cache.get('a');
    for (const db of connections) db.close();
    await cache.set('b', 2);
    return [kept, await cache.get('b'), reported];
  });
  expect(values).toEqual([1, 2, []]);
});

test('when another tab deletes the database, it is not blocked, and calls work on', async ({ openTab }) => {
  const [page, other] = [await openTab(), await openTab()];
  await page.evaluate(() => start() ?? cache.set('a', 1));
  const deletion = await other.evaluate(
    () =>
      new Promise((resolve) => {
        const request = indexedDB.deleteDatabase('stashline');
        request.onsuccess = request.onblocked = ({ type }) => resolve(type);
      }),
  );
  expect(deletion).toBe('success');
  const values = await page.evaluate(async () => [await cache.get('a'), await cache.getOrSet('a', () => 2), reported]);
  expect(values).toEqual([undefined, 2, []]);
  expect(await other.evaluate(() => start() ?? cache.get('a'))).toBe(2);
});

test('after site data is cleared, what an open page writes is readable on the next visit', async ({
  openTab,
  context,
  site,
}) => {
  const page = await openTab();
  await page.evaluate(() => start() ?? cache.set('a', 1));
  const devtools = await context.newCDPSession(page);
  await devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'all' });
  // A read that is in flight while the browser closes the connection rejects.
  await expect.poll(() => page.evaluate(() => cache.has('a').catch(({ code }) => code))).toBe(false);
  await page.evaluate(() => cache.set('b', 2));
  await page.reload();
  expect(await page.evaluate(() => start() ?? cache.get('b'))).toBe(2);
});

test("when open never answers, getOrSet gives the loader's value and reports it", WIDE, async ({ openTab }) => {
  const page = await openTab({
    before: () => {
      const { open } = IDBFactory.prototype;
      // Holding a version change open makes every later open of that database wait.
      open.call(indexedDB, 'stashline', 1).onupgradeneeded = ({ target }) => {
        const rows = target.result.createObjectStore('busy');
        const spin = () => (rows.get(0).onsuccess = spin);
        spin();
      };
    },
  });
  const outcome = await page.evaluate(async () => {
    start({ encryption: false });
    return [await cache.getOrSet('a', () => 'loaded'), await codeOf(cache.get('a')), [...new Set(reported)]];
  });
  expect(outcome).toEqual(['loaded', 'STORE_FAILED', ['STORE_FAILED']]);
});

test('when touching indexedDB throws, autoStore falls back and stats show what is in use', async ({ openTab }) => {
  for (const [denied, store] of [
    [['indexedDB'], 'cache-api'],
    [['indexedDB', 'caches'], 'memory'],
  ]) {
    const page = await openTab();
    const outcome = await page.evaluate(async (denied) => {
      for (const name of denied) {
        Object.defineProperty(globalThis, name, {
          get() {
            throw new DOMException('denied', 'SecurityError');
          },
        });
      }
      start({ store: autoStore(), encryption: false, hot: false });
      await cache.set('a', 1);
      return { value: await cache.get('a'), ...cache.stats(), reported };
    }, denied);
    expect(outcome).toMatchObject({ value: 1, store, persistent: store !== 'memory', reported: ['STORE_FAILED'] });
  }
});

test('a batch of reads gives each its own row, whatever lies between them', async ({ openTab }) => {
  const page = await openTab();
  const keys = Array.from({ length: 400 }, (_, i) => `k${i}`);
  const isStored = (i) => i % 7 > 0;
  for (const isWanted of [() => true, (i) => i % 5 > 0, (i) => i % 9 === 0, (i) => i % 7 === 0]) {
    const wanted = keys.filter((_, i) => isWanted(i)).reverse();
    const stored = keys.filter((_, i) => isStored(i));
    const values = await page.evaluate(
      async ([stored, wanted]) => {
        start({ hot: false });
        await cache.setMany(stored.map((key) => [key, key]));
        return cache.getMany(wanted);
      },
      [stored, wanted],
    );
    expect(values).toEqual(wanted.map((key) => (stored.includes(key) ? key : undefined)));
  }
});

test("an unbroken run of reads neither starves another tab's write nor hides it", async ({ openTab }) => {
  const [reader, writer] = [await openTab(), await openTab()];
  await reader.evaluate(async () => {
    start({ hot: false });
    await cache.set('a', 'old');
    globalThis.reading = (async () => {
      while ((await cache.get('a')) === 'old');
      return cache.get('a');
    })();
  });
  await writer.evaluate(() => start() ?? cache.set('a', 'new'));
  expect(await reader.evaluate(() => reading)).toBe('new');
});

test('the last of a long run of sets reaches the other tab', async ({ openTab }) => {
  const [reader, writer] = [await openTab(), await openTab()];
  await reader.evaluate(() => start() ?? cache.set('last', 'old'));
  await writer.evaluate(async () => {
    start();
    for (let i = 0; i < 200; i++) await cache.set(`k${i}`, i);
    await cache.set('last', 'new');
  });
  await expect.poll(() => reader.evaluate(() => cache.get('last'))).toBe('new');
});

test('a budget counts what a tab with no budget wrote, before and between its own writes', async ({ openTab }) => {
  const page = await openTab();
  const entries = await page.evaluate(async () => {
    const [bounded, free] = [{ maxEntries: 10 }, {}].map((budget) => createCache({ store: indexedDbStore(budget) }));
    for (let i = 0; i < 30; i++) {
      await free.set(`free${i}`, i);
      await bounded.set(`bounded${i}`, i);
    }
    return (await bounded.usage()).entries;
  });
  expect(entries).toBe(10);
});
