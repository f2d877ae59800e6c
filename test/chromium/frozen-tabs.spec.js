// Tabs that the browser really freezes. They keep their locks and transactions, and still answer messages.
import { withBrowser } from '../harness/killable.js';
import { expect, test, WIDE } from '../harness/tabs.js';

/** Lends a tab and another beside it. `whileFrozen` fails if its work has to wait for the thaw. */
const withTabs = (title, store, run) =>
  test(
    `${title} (${store})`,
    store === 'indexedDbStore' ? {} : WIDE,
    ({ site, runtimeName, launchOptions, playwright }) =>
      withBrowser({ runtimeName, launchOptions, playwright }, async (browser) => {
        const [other, tab] = [await browser.openTab(site.url), await browser.openTab(site.url)];
        for (const each of [other, tab]) {
          await each.evaluate((store) => {
            // With no limit of its own, a load cannot get past a frozen tab by giving up on the store.
            start({ store: globalThis[store]({ maxBytes: '1MB' }), storeTimeout: Infinity });
            document.addEventListener('freeze', () => Object.assign(globalThis, { wasFrozen: true }));
            return cache.set('opened', 1);
          }, store);
        }
        const devtools = await tab.createCDPSession();
        async function whileFrozen(work, ...args) {
          await devtools.send('Page.setWebLifecycleState', { state: 'frozen' });
          let timer;
          // Chromium itself ends a frozen tab's transaction after a minute.
          const stuck = new Promise((_, reject) => {
            timer = setTimeout(() => reject(new Error('The frozen tab holds up the other.')), 30_000);
          });
          const result = await Promise.race([other.evaluate(work, ...args), stuck]).finally(() => clearTimeout(timer));
          await devtools.send('Page.setWebLifecycleState', { state: 'active' });
          expect(await tab.evaluate(() => wasFrozen)).toBe(true);
          return result;
        }
        await run({ tab, other, whileFrozen });
      }),
  );

for (const store of ['indexedDbStore', 'cacheApiStore', 'opfsStore']) {
  withTabs(
    'a tab that is frozen during its loads holds up no other, nor overwrites it',
    store,
    async ({ tab, other, whileFrozen }) => {
      await tab.evaluate(async () => {
        const gate = new Promise((finish) => Object.assign(globalThis, { finish }));
        globalThis.loads = [];
        const load = (key) => new Promise((started) => loads.push(cache.getOrSet(key, () => started() ?? gate)));
        await load('a');
        await Promise.all(Array.from({ length: 40 }, (_, i) => load(`k${i}`)));
      });
      const loadBoth = () => Promise.all(['a', 'k7'].map((key) => cache.getOrSet(key, () => 'new')));
      expect(await whileFrozen(loadBoth)).toEqual(['new', 'new']);
      await tab.evaluate(() => finish('old') ?? Promise.all(loads));
      for (const each of [tab, other])
        expect(await each.evaluate(() => cache.getMany(['a', 'k7']))).toEqual(['new', 'new']);
    },
  );

  withTabs(
    'a tab that is frozen during its writes holds up no other, and no count is lost',
    store,
    async ({ tab, whileFrozen }) => {
      await tab.evaluate(() => {
        globalThis.outcomes = [];
        const keepCalling = async (call) => {
          while (!globalThis.isDone) await call();
        };
        globalThis.working = Promise.all([
          keepCalling(async () => outcomes.push(await codeOf(cache.increment('n')))),
          keepCalling(() => codeOf(cache.setMany(Array.from({ length: 20 }, (_, i) => [`k${i}`, i])))),
          keepCalling(() => cache.get('missing')),
        ]);
      });
      const rounds = 4;
      for (let i = 0; i < rounds; i++) {
        const before = await tab.evaluate(() => outcomes.length);
        await expect.poll(() => tab.evaluate(() => outcomes.length)).toBeGreaterThan(before + 1);
        await whileFrozen(() => cache.deleteByTag('t').then(() => cache.increment('n', 1e6)));
      }
      const [total, outcomes] = await tab.evaluate(async () => {
        globalThis.isDone = true;
        await working;
        return [await cache.increment('n', 0), outcomes];
      });
      const failed = outcomes.filter((code) => code !== 'no error');
      // IndexedDB undoes what was cut off, so there it is simply done again.
      expect(failed).toEqual(store === 'indexedDbStore' ? [] : failed.map(() => 'STORE_FAILED'));
      expect(total - rounds * 1e6).toBeGreaterThanOrEqual(outcomes.length - failed.length);
      expect(total - rounds * 1e6).toBeLessThanOrEqual(outcomes.length);
    },
  );

  withTabs("a tab that is frozen during a send does not stop another's outbox", store, async ({ tab, whileFrozen }) => {
    await tab.evaluate(
      () =>
        new Promise((sending) => {
          globalThis.outbox = createOutbox(cache, { save: { send: () => new Promise(() => sending()) } });
          outbox.add('save', 1);
        }),
    );
    const sendBoth = async () => {
      const sent = [];
      const outbox = createOutbox(cache, { save: { send: async (input) => sent.push(input) } });
      await (await outbox.add('save', 2)).done;
      return sent;
    };
    expect(await whileFrozen(sendBoth)).toEqual([1, 2]);
  });
}
