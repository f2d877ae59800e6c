// Runs the sections of bench/browser/ in a real browser with an on-disk profile.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Plugin } from 'esbuild';
import { type Browser, launch, type Page } from 'puppeteer-core';
import { bundle } from '../scripts/build/bundle.js';
import { root } from '../scripts/run.js';
import { appBundle } from '../scripts/test/app-bundle.js';
import { listen } from '../scripts/test/site.js';
import { objectsWithin } from './api-objects.js';
import type { Row } from './rows.js';

const DATA = {
  payloads: '@octokit/webhooks-examples/api.github.com/index.json',
  countries: 'world-countries/countries.json',
  ja: 'emojibase-data/ja/data.json',
  ru: 'emojibase-data/ru/data.json',
  lz4: 'lz4-wasm/lz4_wasm_bg.wasm',
};

export const SQLITE_WASM = join(root, 'node_modules/@sqlite.org/sqlite-wasm/dist/sqlite3.wasm');

/** lz4-wasm imports its module in a way that only webpack links, so it is pointed at the instance that the page makes. */
const linkLz4: Plugin = {
  name: 'lz4-wasm',
  setup: (build) =>
    build.onLoad({ filter: /lz4_wasm_bg\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8')
        .replace(/^import \* as wasm .*/m, '')
        .replace(/\bwasm\./g, 'lz4Exports.'),
    })),
};

async function serve(): ReturnType<typeof listen> {
  const [script] = await bundle('bench/browser/main.ts', { plugins: [linkLz4] });
  const [worker] = await bundle('bench/browser/service-worker.ts', {
    define: { 'process.env.NODE_ENV': '"production"' },
  });
  const files = new Map<string, [type: string, body: string | Buffer]>([
    ['/', ['text/html', '<!doctype html><meta charset="utf-8"><script type="module" src="/main.js"></script>']],
    ['/main.js', ['text/javascript', script.text]],
    ['/service-worker.js', ['text/javascript', worker.text]],
    ['/opfs-app.js', ['text/javascript', (await appBundle("export { opfsStore } from 'stashline/opfs';")).text]],
    ['/outbox-app.js', ['text/javascript', (await appBundle("export { createOutbox } from 'stashline/outbox';")).text]],
    ['/sqlite-worker.js', ['text/javascript', (await bundle('bench/browser/sqlite-worker.ts'))[0].text]],
    ['/sqlite3.wasm', ['application/wasm', readFileSync(SQLITE_WASM)]],
    ['/app.js', ['text/javascript', (await appBundle()).text]],
  ]);
  for (const [name, path] of Object.entries(DATA)) {
    files.set(`/data/${name}`, [
      `application/${path.split('.').pop()}`,
      readFileSync(join(root, 'node_modules', path)),
    ]);
  }
  const events: { examples: unknown[] }[] = JSON.parse(`${files.get('/data/payloads')?.[1]}`);
  for (const [i, object] of objectsWithin(events.flatMap(({ examples }) => examples)).entries()) {
    files.set(`/api/object-${i}`, ['application/json', JSON.stringify(object)]);
  }
  // Isolation gives the page a fine clock.
  const isolation = { 'cross-origin-opener-policy': 'same-origin', 'cross-origin-embedder-policy': 'require-corp' };
  return listen(({ url = '/' }, response) => {
    // Each round of misses asks for the same objects under a new path.
    const [type = 'text/plain', body] = files.get(url.split('?')[0].replace(/^\/api\/.*\//, '/api/')) ?? [];
    response.writeHead(body ? 200 : 404, { 'content-type': type, ...isolation }).end(body);
  });
}

/** Each section has a new profile and process, so that none pays for another's garbage or compaction. */
export async function withBrowser<T>(
  name: 'chrome' | 'firefox',
  executablePath: string,
  work: (browser: Browser) => Promise<T>,
): Promise<T> {
  const userDataDir = mkdtempSync(join(tmpdir(), 'stashline-bench-'));
  const args = name === 'chrome' ? ['--enable-blink-features=ForceEagerMeasureMemory'] : [];
  if (name === 'chrome' && process.getuid?.() === 0) args.push('--no-sandbox');
  // Firefox records a stack for each promise of a page that is being driven, which no user's browser does.
  const extraPrefsFirefox = { 'javascript.options.asyncstack': false };
  const browser = await launch({
    extraPrefsFirefox,
    browser: name,
    executablePath,
    userDataDir,
    args,
    protocolTimeout: 1_200_000,
  });
  try {
    return await work(browser);
  } finally {
    await browser.close();
    rmSync(userDataDir, { recursive: true, force: true });
  }
}

export async function inBrowser(
  name: 'chrome' | 'firefox',
  executablePath: string,
  section: string,
): Promise<{ version: string; rows: Row[] }> {
  const site = await serve();
  return withBrowser(name, executablePath, async (browser) => {
    const openTab = async (): Promise<Page> => {
      const tab = await browser.newPage();
      await tab.goto(site.url);
      await tab.waitForFunction('globalThis.sections');
      return tab;
    };
    if (/tabs$/i.test(section)) await (await openTab()).evaluate('companion()');
    const page = await openTab();
    return { version: await browser.version(), rows: (await page.evaluate(`sections.${section}()`)) as Row[] };
  }).finally(site.stop);
}
