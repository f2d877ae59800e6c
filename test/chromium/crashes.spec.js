import { inFolder, WIDE } from '../harness/fixtures.js';
import { launchKillable } from '../harness/killable.js';
import { expect, test } from '../harness/tabs.js';

for (const store of ['indexedDbStore', 'cacheApiStore']) {
  test(
    `after the browser is killed mid-write, every resolved write is there, whole (${store})`,
    WIDE,
    ({ site, launchOptions, playwright }) =>
      inFolder(async (dir) => {
        async function open() {
          const browser = await launchKillable('chromium', { dir, launchOptions, playwright });
          const page = await browser.openTab(site.url);
          await page.evaluate((store) => {
            start({ store: globalThis[store]() });
            // Every tenth is past the size at which Chromium moves a value to a file of its own.
            globalThis.made = (n) =>
              Uint32Array.from({ length: n % 10 ? 300 : 40_000 }, (_, i) => Math.imul(i + n, i * 2654435761));
          }, store);
          return { browser, page };
        }

        const resolved = [];
        for (const round of [0, 1]) {
          const { browser, page } = await open();
          page.on('console', (line) => resolved.push(Number(line.text())));
          await page.evaluate((next) => {
            const write = (n) => cache.set(`k${n}`, made(n)).then(() => console.log(n) ?? write(next++));
            for (let i = 0; i < 5; i++) write(next++);
          }, round * 1e6);
          await expect
            .poll(() => resolved.filter((n) => n >= round * 1e6).length, { intervals: [5] })
            .toBeGreaterThan(100);
          await browser.kill();
        }

        const { browser, page } = await open();
        const outcome = await page
          .evaluate(async (resolved) => {
            const found = new Map();
            for await (const [key, value] of cache.entries())
              found.set(+key.slice(1), `${value}` === `${made(+key.slice(1))}`);
            const lost = [];
            for (const n of resolved.filter(Number.isInteger))
              if (`${await cache.get(`k${n}`)}` !== `${made(n)}`) lost.push(n);
            return { lost, wrong: [...found].filter(([, isRight]) => !isRight), reported };
          }, resolved)
          .finally(() => browser.close());
        expect(outcome).toEqual({ lost: [], wrong: [], reported: [] });
      }),
  );
}

test(
  'behind a blocked upgrade getOrSet answers, and afterwards the stored entries still open',
  WIDE,
  async ({ openTab }) => {
    const [first, second] = [await openTab(), await openTab()];
    await first.evaluate(async () => {
      start();
      await cache.set('kept', 'stored');
      await cache.close();
      // A connection that ignores `versionchange` holds up the upgrade, and every open behind it.
      globalThis.stubborn = await new Promise((resolve) =>
        Object.assign(indexedDB.open('stashline'), { onsuccess: ({ target }) => resolve(target.result) }),
      );
      await new Promise((onblocked) =>
        Object.assign(indexedDB.open('stashline', 2), { onblocked, onsuccess: ({ target }) => target.result.close() }),
      );
    });
    expect(
      await second.evaluate(async () => start() ?? [await cache.getOrSet('kept', () => 'loaded'), reported[0]]),
    ).toEqual(['loaded', 'STORE_FAILED']);
    await first.evaluate(() => stubborn.close());
    await expect.poll(() => second.evaluate(() => cache.get('kept').catch(String))).toBe('stored');
  },
);
