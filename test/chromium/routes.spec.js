// A service worker's routes, where the browser has a say too: Back and Reload, its own cache, and its players.
import { bundle } from '../../scripts/build/bundle.js';
import { listen } from '../../scripts/test/site.js';
import { audio, ranged } from '../differential/origin.js';
import { test as base, expect, inFolder, WIDE } from '../harness/fixtures.js';

const HTML = { 'content-type': 'text/html' };
const IMMUTABLE = { 'cache-control': 'max-age=31536000, immutable' };
const IMAGE = '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>';

/** Answers by `answers[path]`, or else with a page whose text is the count of requests for it. */
async function startSite() {
  const site = { answers: {}, requests: [], isDown: false };
  site.count = (path) => site.requests.filter(({ url }) => url === path).length;
  const server = await listen((request, response) => {
    if (site.isDown) return response.destroy();
    site.requests.push(request);
    const answer = site.answers[request.url];
    return answer ? answer(request, response) : response.writeHead(200, HTML).end(`${site.count(request.url)}`);
  });
  return Object.assign(site, server);
}

const test = base.extend({
  /** A profile on disk, as a private one keeps its storage in memory and has a small HTTP cache. */
  app: ({ playwright, launchOptions }, use) =>
    inFolder(async (dir) => {
      const [site, cdn, [script]] = await Promise.all([
        startSite(),
        startSite(),
        bundle('test/chromium/routes-worker.js', { format: 'iife' }),
      ]);
      site.answers['/sw.js'] = (_, response) =>
        response.writeHead(200, { 'content-type': 'text/javascript' }).end(script.text);
      const args = [...launchOptions.args, '--autoplay-policy=no-user-gesture-required'];
      const context = await playwright.chromium.launchPersistentContext(dir, { ...launchOptions, args });
      const page = await context.newPage();
      await page.goto(site.url);
      await page.evaluate(async () => {
        await navigator.serviceWorker.register('/sw.js');
        await new Promise((resolve) => navigator.serviceWorker.addEventListener('controllerchange', resolve));
      });
      const [worker] = context.serviceWorkers();
      const visit = async (path) => page.goto(site.url + path).then(() => page.textContent('body'));
      const skip = (ms) => worker.evaluate((ms) => Object.assign(globalThis, { skipped: skipped + ms }) && 0, ms);
      await use({ site, cdn, context, page, worker, visit, skip });
      await context.close();
      await Promise.all([site.stop(), cdn.stop()]);
    }),
});

test('a stale page that has begun to redirect to a login is served no more', async ({
  app: { site, page, visit, skip },
}) => {
  await visit('/stale/private');
  site.answers['/stale/private'] = (_, response) => response.writeHead(302, { location: '/login' }).end();
  await skip(120_000);
  expect(await visit('/stale/private')).toBe('1');
  await expect.poll(() => visit('/stale/private').then(() => page.url())).toBe(`${site.url}/login`);
});

test(
  'Back and Reload follow the strategy online, and do not fail offline',
  WIDE,
  async ({ app: { site, page, visit, skip } }) => {
    await visit('/first/page');
    await visit('/');
    await skip(120_000);
    await page.goBack();
    expect(await page.textContent('body')).toBe('2');

    await visit('/stale/page');
    await skip(120_000);
    site.isDown = true;
    await page.reload();
    expect(await page.textContent('body')).toBe('1');
    await page.goBack();
    expect(await page.textContent('body')).toBe('2');
  },
);

test("a navigation reaches the server as one, and the browser's cache does not undo a clear", WIDE, async ({ app }) => {
  const { site, worker, visit } = app;
  site.answers['/files/page'] = (_, response) =>
    response.writeHead(200, { ...HTML, ...IMMUTABLE }).end(`${site.count('/files/page')}`);
  expect([
    await visit('/files/page'),
    site.requests.find(({ url }) => url === '/files/page').headers['sec-fetch-mode'],
  ]).toEqual(['1', 'navigate']);
  await visit('/');
  await worker.evaluate(() => cache.clear());
  expect(await visit('/files/page')).toBe('2');
});

test(
  "another site's link is never sent as the site's own request",
  WIDE,
  async ({ app: { site, cdn, page, visit } }) => {
    const link = `<a href="${site.url}/files/page?utm_source=a">Go</a>`;
    cdn.answers['/'] = (_, response) => response.writeHead(200, HTML).end(link);
    await page.goto(cdn.url.replace('127.0.0.1', 'localhost'));
    await Promise.all([page.waitForURL('**/files/*'), page.click('a')]);
    await visit('/files/page?utm_source=b');
    const received = site.requests.filter(({ url }) => url.startsWith('/files/'));
    expect(received.map(({ url, headers }) => `${url} ${headers['sec-fetch-site']}`)).toEqual([
      '/files/page?utm_source=a cross-site',
      '/files/page same-origin',
    ]);
  },
);

test('the page hears that a refresh has changed what it shows', WIDE, async ({ app: { site, page, visit, skip } }) => {
  await page.addInitScript(() => {
    globalThis.heard = [];
    navigator.serviceWorker.addEventListener('message', ({ data }) => heard.push(data));
  });
  await visit('/stale/page');
  await visit('/');
  await skip(120_000);
  expect(await visit('/stale/page')).toBe('1');
  await expect
    .poll(() => page.evaluate(() => heard))
    .toEqual([{ type: 'http:update', url: `${site.url}/stale/page`, removed: false }]);
});

test("what cannot be stored is left to the browser's cache", WIDE, async ({ app: { site, cdn, context, worker } }) => {
  const image = (_, response) => response.writeHead(200, { ...IMMUTABLE, 'content-type': 'image/svg+xml' }).end(IMAGE);
  cdn.answers = { '/files/a.svg': image, '/files/b.svg': image };
  site.answers['/files/moved.svg'] = (_, response) =>
    response.writeHead(301, { ...IMMUTABLE, location: `${cdn.url}/files/b.svg` }).end();
  site.answers['/files/large'] = ranged(Buffer.alloc(11e6), IMMUTABLE);
  async function visit() {
    const page = await context.newPage();
    await page.goto(site.url);
    const load = async (urls) => {
      await Promise.all(urls.map((src) => Object.assign(new Image(), { src }).decode()));
      return (await (await fetch('/files/large')).blob()).size;
    };
    expect(await page.evaluate(load, [`${cdn.url}/files/a.svg`, '/files/moved.svg'])).toBe(11e6);
    await page.close();
    return [cdn.count('/files/a.svg'), cdn.count('/files/b.svg'), site.count('/files/large')];
  }
  // That the others cannot be stored is learned from their first response.
  expect([await visit(), await visit(), await visit()]).toEqual([
    [1, 1, 1],
    [1, 2, 2],
    [1, 2, 2],
  ]);
  site.isDown = cdn.isDown = true;
  await visit();
  site.isDown = cdn.isDown = false;
  await worker.evaluate(() => cache.clear());
  expect([await visit(), await visit()].map(([, , large]) => large)).toEqual([3, 4]);
});

/** Plays a moment at each of these fractions of the file. */
const play = (page, src, places) =>
  page.evaluate(
    async ([src, places]) => {
      const player = new Audio(src);
      const event = (type) =>
        new Promise((resolve, reject) => {
          player.addEventListener(type, resolve);
          player.addEventListener('error', () => reject(new Error(player.error.message)));
        });
      await event('loadedmetadata');
      for (const place of places) {
        const time = player.duration * place;
        player.currentTime = time;
        await Promise.all([event('seeked'), player.play()]);
        while (player.currentTime <= time) await event('timeupdate');
      }
      player.removeAttribute('src');
      player.load();
    },
    [src, places],
  );

// The browser's cache must not be what answers offline.
const WAV = { 'content-type': 'audio/wav', 'cache-control': 'no-store' };

test(
  'a seek in audio over the limit is a Range at the server, and short audio plays offline',
  WIDE,
  async ({ app }) => {
    const { site, page, visit } = app;
    site.answers['/files/long.wav'] = ranged(audio(16e6), WAV);
    site.answers['/files/short.wav'] = ranged(audio(2e5), WAV);
    await play(page, '/files/long.wav', [0.9]);
    const starts = site.requests
      .filter(({ url }) => url === '/files/long.wav')
      .map(({ headers }) => Number(/\d+/.exec(headers.range)));
    expect(Math.max(...starts)).toBeGreaterThan(14e6);

    await play(page, '/files/short.wav', [0.1]);
    site.isDown = true;
    await visit('/');
    await play(page, '/files/short.wav', [0.8, 0.2]);
  },
);

test(
  'the stretches of a long file that were played once play offline',
  WIDE,
  async ({ app: { site, page, visit } }) => {
    site.answers['/media/a.wav'] = ranged(audio(60e6), WAV);
    await play(page, '/media/a.wav', [0.001, 0.7]);
    await visit('/');
    site.isDown = true;
    await expect(() => play(page, '/media/a.wav', [0.7, 0.001])).toPass({ timeout: 10_000 });
  },
);

test(
  '200 MB of audio is stored encrypted, and plays and seeks offline',
  WIDE,
  async ({ app: { site, page, worker, visit } }) => {
    site.answers['/media/a.wav'] = ranged(audio(200e6), WAV);
    await page.evaluate(async () => (await fetch('/media/a.wav')).body.pipeTo(new WritableStream()));
    site.isDown = true;
    await visit('/');
    await play(page, '/media/a.wav', [0.95, 0.1, 0.5]);
    const parts = await worker.evaluate(async () => {
      const found = [];
      for await (const key of cache.keys({ prefix: 'parts ' })) found.push((await cache.getEntry(key)).encrypted);
      return found;
    });
    expect([parts, site.count('/media/a.wav')]).toEqual([Array(201).fill(true), 1]);
  },
);
