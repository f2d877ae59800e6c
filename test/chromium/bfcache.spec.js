// The back/forward cache, which Playwright turns off by default.
import { expect, test } from '../harness/tabs.js';

test.use({
  launchOptions: { executablePath: process.env.CHROMIUM_PATH, ignoreDefaultArgs: ['--disable-back-forward-cache'] },
});

for (const [store, loads] of [
  ['indexedDbStore', 1],
  ['indexedDbStore', 40],
  ['opfsStore', 0],
  ['opfsStore', 40],
]) {
  test(`a page with ${loads} loads under way comes back from the back/forward cache, and distrusts its memory (${store})`, async ({
    openTab,
    site,
  }) => {
    const [page, other] = [await openTab(), await openTab()];
    const devtools = await page.context().newCDPSession(page);
    const evaluate = async (expression) =>
      (await devtools.send('Runtime.evaluate', { expression, awaitPromise: true, returnByValue: true })).result.value;
    await page.evaluate(
      async ([store, loads]) => {
        start({ store: globalThis[store]() });
        await cache.set('a', 'before');
        const begin = (_, i) =>
          new Promise((started) => cache.getOrSet(`slow${i}`, () => new Promise(() => started())));
        await Promise.all(Array.from({ length: loads }, begin));
        addEventListener('pageshow', ({ persisted }) => (globalThis.restored = persisted));
      },
      [store, loads],
    );
    await page.goto(`${site.url}/elsewhere`);
    await other.evaluate((store) => start({ store: globalThis[store]() }) ?? cache.set('a', 'after'), store);
    await evaluate('history.back()');
    await expect.poll(() => evaluate('globalThis.restored').catch(() => {})).toBe(true);
    expect(await evaluate("cache.get('a')")).toBe('after');
    expect(await evaluate("cache.getOrSet('new', () => 'loaded')")).toBe('loaded');
  });
}
