// The OPFS store in whole browsers: several tabs, kills, and the model test on real files.
import { bundle } from '../scripts/build/bundle.js';
import { inFolder } from './harness/fixtures.js';
import { launchKillable, withBrowser } from './harness/killable.js';
import { expect, test } from './harness/tabs.js';

const IN_BOTH = { tag: ['@chromium', '@firefox', '@wide'] };

/** A writer goes round its own keys, so most of each file is soon dead, and compaction is nearly always under way. */
function defineWriter(keys) {
  start({ store: opfsStore(), hot: false });
  const made = (n) => Uint32Array.from({ length: n % 7 ? 3000 : 30_000 }, (_, i) => Math.imul(i + n, i * 2654435761));
  globalThis.writeOn = async (writer, from) => {
    for (let n = from; ; n++) {
      await cache.set(`${writer}:${n % keys}`, [n, made(n)]);
      console.log(`${writer} ${n}`);
    }
  };
  globalThis.readAll = async (writer) => {
    const values = await cache.getMany(Array.from({ length: keys }, (_, i) => `${writer}:${i}`));
    return values.map((value) => (value && `${value[1]}` === `${made(value[0])}` ? value[0] : -1));
  };
}

test(
  'when tabs and the browser are killed during writes and compaction, every resolved write is there, whole',
  IN_BOTH,
  ({ site, runtimeName, launchOptions, playwright }) =>
    inFolder(async (dir) => {
      test.slow();
      const keys = 20;
      const launch = () => launchKillable(runtimeName, { dir, launchOptions, playwright });
      const resolved = [-1, -1];
      let browser = await launch();

      async function openTab() {
        const tab = await browser.openTab(site.url);
        tab.on('console', (line) => {
          const [writer, n] = line.text().split(' ').map(Number);
          if (n > resolved[writer]) resolved[writer] = n;
        });
        await tab.evaluate(defineWriter, keys);
        return tab;
      }

      /** Checks what the writer's last life left, and starts its next. */
      async function restart(writer) {
        const [tab, last] = [await openTab(), resolved[writer]];
        const found = await tab.evaluate((writer) => readAll(writer), writer);
        const newest = Math.max(...found);
        const lastRound = Array.from({ length: keys }, (_, i) => Math.max(newest - i, -1));
        expect(newest).toBeGreaterThanOrEqual(last);
        expect(found.sort((a, b) => b - a)).toEqual(lastRound);
        expect(await tab.evaluate(() => reported)).toEqual([]);
        await tab.evaluate((writer, from) => void writeOn(writer, from), writer, newest + 1);
        return tab;
      }

      try {
        let tabs = [await restart(0), await restart(1)];
        for (let step = 1; step <= 4; step++) {
          const before = [...resolved];
          const progress = () => Math.min(...resolved.map((n, writer) => n - before[writer]));
          await expect.poll(progress, { intervals: [5], timeout: 60_000 }).toBeGreaterThan(2 * keys);
          if (step % 3) tabs[step % 2] = await browser.killTab(tabs[step % 2]).then(() => restart(step % 2));
          else {
            browser = await browser.kill().then(launch);
            tabs = [await restart(0), await restart(1)];
          }
        }
      } finally {
        await browser.close();
      }
    }),
);

test(
  '3 tabs that each count 100 times in turn end at exactly 300',
  IN_BOTH,
  ({ site, runtimeName, launchOptions, playwright }) =>
    withBrowser({ runtimeName, launchOptions, playwright }, async (browser) => {
      async function count() {
        start({ store: opfsStore() });
        const seen = [];
        while (seen.length < 100) seen.push(await cache.increment('n'));
        return seen;
      }
      const tabs = [];
      while (tabs.length < 3) tabs.push(await browser.openTab(site.url));
      const seen = (await Promise.all(tabs.map((tab) => tab.evaluate(count)))).flat();
      expect([new Set(seen).size, Math.max(...seen)]).toEqual([300, 300]);
    }),
);

test(
  'random calls, delays and faults keep the model on real files',
  IN_BOTH,
  ({ site, runtimeName, launchOptions, playwright }) =>
    withBrowser({ runtimeName, launchOptions, playwright }, async (browser) => {
      // Only the model's SQL stores use that package.
      const [{ text }] = await bundle('test/opfs/model-worker.js', { alias: { 'node-sqlite3-wasm': 'fast-check' } });
      const run = (text) =>
        new Promise((resolve, reject) => {
          const worker = new Worker(URL.createObjectURL(new Blob([text], { type: 'text/javascript' })), {
            type: 'module',
          });
          Object.assign(worker, { onmessage: ({ data }) => resolve(data), onerror: ({ message }) => reject(message) });
          worker.postMessage(200);
        });
      expect(await (await browser.openTab(site.url)).evaluate(run, text)).toBeGreaterThan(4000);
    }),
);
