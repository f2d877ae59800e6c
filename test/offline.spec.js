// Two tabs and a service worker add writes, while the server misbehaves and tabs and the browser are killed.
import { bundle } from '../scripts/build/bundle.js';
import { BROWSER_PAGES } from './harness/browsers.js';
import { expect, inFolder, test } from './harness/fixtures.js';
import { launchKillable } from './harness/killable.js';
import { startUnreliableServer } from './offline/unreliable-server.js';

const withTabs = (name) => async (settings, url) => {
  const browser = await launchKillable(name, settings);
  const tabs = [await browser.openTab(url), await browser.openTab(url)];
  return {
    ...browser,
    async killTab(i) {
      await browser.killTab(tabs[i]);
      tabs[i] = await browser.openTab(url);
    },
    waiting: () => tabs[0].evaluate(() => waiting()),
  };
};

const BROWSERS = {
  chromium: withTabs('chromium'),
  firefox: withTabs('firefox'),
  /** An automated session keeps nothing once it ends, so here only frames are killed. */
  async webkit(settings, url) {
    const page = await BROWSER_PAGES.webkit(settings);
    await page.goto(`${url}/frames`);
    return { killTab: (i) => page.call('replace', i), waiting: () => page.call('waiting'), close: page.close };
  },
};

test(
  'each write whose add resolved takes effect once, in the order of its lane',
  { tag: ['@chromium', '@firefox', '@webkit', '@wide'] },
  ({ runtimeName, launchOptions, playwright }) =>
    inFolder(async (dir) => {
      test.setTimeout(420_000);
      // Three busy contexts on two cores take over a minute for 1,000, so the other browsers do fewer.
      const writes = runtimeName === 'chromium' ? 1000 : 250;
      const [script] = await bundle('test/offline/adder.js', { format: 'iife' });
      const server = await startUnreliableServer(script.text, writes);
      const open = () => BROWSERS[runtimeName]({ dir, launchOptions, playwright }, server.url);
      const patiently = { timeout: 150_000, intervals: [25] };
      let browser = await open();
      try {
        for (let step = 1; step <= 10; step++) {
          await expect.poll(() => server.resolved, patiently).toBeGreaterThanOrEqual((writes * step) / 10);
          if (step % 4 || !browser.kill) await browser.killTab(step % 2);
          else browser = await browser.kill().then(open);
        }
        await expect.poll(browser.waiting, { ...patiently, intervals: [500] }).toBe(0);
      } finally {
        await browser.close().finally(server.stop);
      }

      const { adds, effects, faults } = server;
      const resolved = adds.filter(({ resolvedAt }) => resolvedAt !== undefined);
      const places = new Map(effects.map((n, place) => [n, place]));
      const overtaken = resolved.filter(({ n, lane, resolvedAt }) =>
        adds.some((later) => later.lane === lane && later.calledAt > resolvedAt && places.get(later.n) < places.get(n)),
      );
      expect(effects.length - places.size, 'writes that took effect twice').toBe(0);
      expect(
        resolved.filter(({ n }) => !places.has(n)),
        'writes that were lost',
      ).toEqual([]);
      expect(overtaken, 'writes that were overtaken').toEqual([]);
      expect([...new Set(resolved.map(({ by }) => by))].sort()).toEqual(['tab', 'worker']);
      expect(faults).toBeGreaterThan(writes / 25);
    }),
);
