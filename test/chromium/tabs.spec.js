import { expect, test, WIDE } from '../harness/tabs.js';

for (const store of ['indexedDbStore', 'cacheApiStore', 'opfsStore']) {
  test.describe(store, store === 'indexedDbStore' ? {} : WIDE, () => {
    const openTabs = (openTab, count, options) =>
      Promise.all(
        Array.from({ length: count }, async () => {
          const tab = await openTab();
          await tab.evaluate(([store, options]) => start({ store: globalThis[store](options) }), [store, options]);
          await tab.evaluate(() => cache.has('opened'));
          return tab;
        }),
      );
    /** Starts a load that ends when the tab's `finish` is called, and whose outcome is the tab's `loading`. */
    const beginLoad = (tab, options) =>
      tab.evaluate(
        (options) =>
          new Promise((started) => {
            const loader = () => new Promise((finish) => started(void Object.assign(globalThis, { finish })));
            globalThis.loading = cache.getOrSet('a', loader, options);
          }),
        options,
      );
    /** The OPFS store has a lock for its files as well. */
    const loadLocks = (tab, state) =>
      tab.evaluate(
        async (state) => (await navigator.locks.query())[state].filter(({ name }) => !name.endsWith(' files')).length,
        state,
      );
    const waiters = (tab) => loadLocks(tab, 'pending');

    test('4 tabs that each count 250 times end at exactly 1,000', WIDE, async ({ openTab }) => {
      test.slow();
      const tabs = await openTabs(openTab, 4);
      const count = () => Promise.all(Array.from({ length: 250 }, () => cache.increment('n')));
      const seen = await Promise.all(tabs.map((tab) => tab.evaluate(count)));
      expect(new Set(seen.flat()).size).toBe(1000);
      for (const tab of tabs) await expect.poll(() => tab.evaluate(() => cache.get('n'))).toBe(1000);
    });

    test('4 tabs that miss together cause 1 load', async ({ openTab, context }) => {
      let loads = 0;
      let tabs;
      await context.exposeFunction('origin_', async () => {
        loads++;
        await expect.poll(() => waiters(tabs[0])).toBe(3);
        return 'value';
      });
      tabs = await openTabs(openTab, 4);
      const values = await Promise.all(tabs.map((tab) => tab.evaluate(() => cache.getOrSet('a', () => origin_()))));
      expect([values, loads]).toEqual([Array(4).fill('value'), 1]);
    });

    /** Starts 40 loads in one tick, which end when the tab's `finish` is called. */
    const beginBurst = (tab) =>
      tab.evaluate(
        () =>
          new Promise((started) => {
            const gate = new Promise((finish) => Object.assign(globalThis, { finish }));
            let loads = 0;
            const loader = () => (++loads === 40 && started()) || gate;
            globalThis.loading = Promise.all(Array.from({ length: 40 }, (_, i) => cache.getOrSet(`k${i}`, loader)));
          }),
      );

    test('4 tabs that start together and miss the same burst load each key once', WIDE, async ({ openTab }) => {
      const tabs = await Promise.all([1, 2, 3, 4].map(() => openTab()));
      const miss = async ([store, at]) => {
        await new Promise((resolve) => setTimeout(resolve, at - Date.now()));
        start({ store: globalThis[store]() });
        let loads = 0;
        const load = (key) => cache.getOrSet(key, () => ++loads && key);
        await Promise.all(Array.from({ length: 40 }, (_, i) => load(`burst${i}`)));
        for (let i = 0; i < 40; i++) await load(`in turn${i}`);
        return loads;
      };
      const at = Date.now() + 300;
      const loads = await Promise.all(tabs.map((tab) => tab.evaluate(miss, [store, at])));
      expect(loads.reduce((sum, count) => sum + count)).toBe(80);
    });

    test('a burst takes one lock, and gives each load its own once another tab wants to load', async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await first.evaluate(() => {
        // Only the other tab can end the escalation.
        const { setTimeout } = globalThis;
        globalThis.setTimeout = (run, ms) => ms !== 250 && setTimeout(run, ms);
      });
      await beginBurst(first);
      const held = () => loadLocks(second, 'held');
      expect(await held()).toBe(1);
      expect(await second.evaluate(() => cache.getOrSet('other', () => 'own'))).toBe('own');
      await expect.poll(held).toBe(40);
      const waiting = second.evaluate(() => cache.getOrSet('k7', () => 'loaded twice'));
      await expect.poll(() => waiters(second)).toBe(1);
      await first.evaluate(() => finish('shared'));
      expect(await waiting).toBe('shared');
      await expect.poll(held).toBe(0);
    });

    test('two caches in one tab that miss the same burst load each key once', async ({ openTab }) => {
      const tab = await openTab();
      const loads = await tab.evaluate(async (name) => {
        const store = globalThis[name]();
        const caches = [createCache({ store }), createCache({ store })];
        let loads = 0;
        const keys = Array.from({ length: 30 }, (_, i) => `k${i}`);
        await Promise.all(caches.flatMap((each) => keys.map((key) => each.getOrSet(key, () => ++loads))));
        return loads;
      }, store);
      expect(loads).toBe(30);
    });

    test('under writeBehind, a waiting tab gets the value and does not load', async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await beginLoad(first, { writeBehind: true });
      const waiting = second.evaluate(() => cache.getOrSet('a', () => 'loaded twice'));
      await expect.poll(() => waiters(second)).toBe(1);
      await first.evaluate(() => finish('shared'));
      expect(await waiting).toBe('shared');
    });

    const fates = {
      closes: (tab) => tab.close(),
      async freezes(tab) {
        const devtools = await tab.context().newCDPSession(tab);
        await devtools.send('Debugger.enable');
        await devtools.send('Debugger.pause');
      },
    };
    for (const [fate, befall] of Object.entries(fates)) {
      test(`when the loading tab ${fate}, another takes over`, async ({ openTab }) => {
        const [first, second] = await openTabs(openTab, 2);
        await beginLoad(first);
        const waiting = second.evaluate(() => cache.getOrSet('a', () => 'taken over'));
        await expect.poll(() => waiters(second)).toBe(1);
        await befall(first);
        expect(await waiting).toBe('taken over');
      });

      test(`when a tab ${fate} in a burst, another takes over`, WIDE, async ({ openTab }) => {
        const [first, second] = await openTabs(openTab, 2);
        await beginBurst(first);
        await befall(first);
        expect(await second.evaluate(() => cache.getOrSet('k7', () => 'taken over'))).toBe('taken over');
      });
    }

    test('a slow load in a live tab is waited for', WIDE, async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await beginLoad(first);
      const waiting = second.evaluate(() => cache.getOrSet('a', () => 'loaded twice'));
      // Longer than a frozen tab is given.
      await first.evaluate(() => setTimeout(finish, 4000, 'slow'));
      expect(await waiting).toBe('slow');
    });

    test('when one tab clears, the other is told, misses, and never writes it back', async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await first.evaluate(() => cache.set('held', 'private'));
      await second.evaluate(() => cache.watch('held', ({ type }) => (globalThis.heard = type)) && cache.get('held'));
      await beginLoad(second);
      await first.evaluate(() => cache.clear());
      await expect.poll(() => second.evaluate(() => globalThis.heard)).toBe('invalidate');
      await second.evaluate(() => finish('private') ?? loading);
      for (const tab of [first, second]) {
        expect(await tab.evaluate(async () => [await cache.hasMany(['held', 'a']), await cache.usage()])).toEqual([
          [false, false],
          { entries: 0, bytes: 0 },
        ]);
      }
    });

    test('a clear or a tag defeats a load in another tab even if no signal arrives', async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await first.evaluate(() => {
        BroadcastChannel.prototype.postMessage = () => {};
      });
      for (const invalidate of [() => cache.clear(), () => cache.deleteByTag('x')]) {
        await beginLoad(second, { tags: 'x' });
        await first.evaluate(invalidate);
        await second.evaluate(() => finish('private') ?? loading);
        for (const tab of [first, second]) expect(await tab.evaluate(() => cache.has('a'))).toBe(false);
      }
    });

    test('a write drops the hot copies of other tabs, and its value stays off the channel', async ({ openTab }) => {
      const [first, second] = await openTabs(openTab, 2);
      await first.evaluate(() => {
        globalThis.sent = [];
        const { postMessage } = BroadcastChannel.prototype;
        BroadcastChannel.prototype.postMessage = function (message) {
          postMessage.call(this, sent[sent.push(message) - 1]);
        };
        return cache.set('a', 'first');
      });
      await expect.poll(() => second.evaluate(async () => (await cache.get('a')) && cache.peek('a'))).toBe('first');
      await first.evaluate(() => cache.set('a', 'second'));
      await expect.poll(() => second.evaluate(() => cache.get('a'))).toBe('second');
      expect(await first.evaluate(() => sent)).toEqual(Array(2).fill({ type: 'set', ids: ['default/:a'] }));
    });

    test('a budget holds while several tabs write', async ({ openTab }) => {
      const tabs = await openTabs(openTab, 3, { maxEntries: 20 });
      const write = async (tab) => {
        for (let i = 0; i < 25; i++) await cache.set(`${tab}:${i}`, i);
      };
      await Promise.all(tabs.map((tab, i) => tab.evaluate(write, i)));
      expect((await tabs[0].evaluate(() => cache.usage())).entries).toBe(20);
    });
  });
}

test('a service worker and a page hear each other', async ({ openTab }) => {
  const page = await openTab();
  const registered = page.context().waitForEvent('serviceworker');
  await page.evaluate(() => void navigator.serviceWorker.register('/main.js', { type: 'module' }));
  const worker = await registered;
  await expect.poll(() => worker.evaluate(() => typeof start)).toBe('function');
  for (const side of [page, worker]) await side.evaluate(() => start());
  for (const [writer, reader, value] of [
    [page, worker, 1],
    [worker, page, 2],
    [page, worker, 3],
  ]) {
    await writer.evaluate((value) => cache.set('a', value), value);
    await expect.poll(() => reader.evaluate(() => cache.get('a'))).toBe(value);
  }
});
