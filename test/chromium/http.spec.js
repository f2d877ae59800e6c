import { bundle } from '../../scripts/build/bundle.js';
import { listen } from '../../scripts/test/site.js';
import { test as base, expect } from '../harness/tabs.js';

const test = base.extend({
  /** Answers any path with the count of requests for it, and serves the test's service worker. */
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  app: async ({}, use) => {
    const [script] = await bundle('test/chromium/service-worker.js', { format: 'iife' });
    const app = { shell: { version: '1', urls: ['/', '/moved'] }, requests: [], down: false };
    const server = await listen((request, response) => {
      const { url, method } = request;
      if (app.down) return response.destroy();
      app.requests.push(request);
      if (url === '/missing') return response.writeHead(404).end();
      if (url === '/moved') return response.writeHead(302, { location: '/target' }).end();
      if (url === '/api/moved') return response.writeHead(302, { location: '/api/b' }).end();
      if (url === '/sw.js') {
        response.writeHead(200, { 'content-type': 'text/javascript' });
        return response.end(`const SHELL = ${JSON.stringify(app.shell)};${script.text}`);
      }
      const headers = { 'content-type': 'text/html', 'cache-control': 'max-age=600', vary: 'accept-language' };
      response.writeHead(200, {
        ...headers,
        'access-control-allow-origin': '*',
        'last-modified': new Date(0).toUTCString(),
      });
      response.end(`${url} ${app.requests.filter((each) => each.url === url && each.method === method).length}`);
    });
    await use(Object.assign(app, { url: server.url }));
    await server.stop();
  },
});

/** Installs the worker that the server has now, and gives the state that it ends in. */
const install = (page) =>
  page.evaluate(async () => {
    const known = await navigator.serviceWorker.getRegistration();
    const { installing } = await (known?.update() ?? navigator.serviceWorker.register('/sw.js'));
    while (!['activated', 'redundant'].includes(installing.state))
      await new Promise((resolve) => setTimeout(resolve, 10));
    return installing.state;
  });
const shells = (page) => page.evaluate(async () => (await caches.keys()).map((name) => name.split(' ').pop()));
const textAt = (page, url, init) => page.evaluate(async ([url, init]) => (await fetch(url, init)).text(), [url, init]);

test('a shell is precached whole or not at all, and older ones are removed', async ({ page, app }) => {
  await page.goto(app.url);
  expect(await install(page)).toBe('activated');
  app.shell = { version: '2', urls: ['/', '/missing'] };
  expect([await install(page), await shells(page)]).toEqual(['redundant', ['1']]);
  expect(await textAt(page, '/')).toBe('/ 2');
  app.shell = { version: '3', urls: ['/'] };
  expect([await install(page), await shells(page)]).toEqual(['activated', ['3']]);
  expect(await textAt(page, '/')).toBe('/ 4');
});

test('offline, a service worker gives its shell, its routes, and the fallback for the rest', async ({ page, app }) => {
  await page.goto(app.url);
  await install(page);
  expect([await textAt(page, '/api/a'), await textAt(page, '/api/a')]).toEqual(['/api/a 1', '/api/a 1']);
  await textAt(page, '/api/a', { method: 'PUT', body: 'x' });
  expect(await textAt(page, '/api/a')).toBe('/api/a 2');
  await page.goto(`${app.url}/articles/1`);

  app.down = true;
  expect(await textAt(page, '/api/a')).toBe('/api/a 2');
  const pages = {
    '/?from=home': '/ 2',
    '/moved': '/target 1',
    '/articles/1': '/articles/1 1',
    '/articles/2': '/offline 1',
    '/other': '/offline 1',
  };
  for (const [path, text] of Object.entries(pages)) {
    await page.goto(app.url + path);
    await expect(page.locator('body')).toHaveText(text);
  }
});

test('through a service worker, a redirect keeps its final URL, and a page can purge by URL', async ({ page, app }) => {
  await page.goto(app.url);
  await install(page);
  const follow = () =>
    page.evaluate(() => fetch('/api/moved').then(async (r) => [new URL(r.url).pathname, await r.text()]));
  const [path, text] = await follow();
  app.down = true;
  expect([path, await follow()]).toEqual(['/api/b', ['/api/b', text]]);

  app.down = false;
  const [script] = await bundle('test/harness/hosts/globals.js', { format: 'iife' });
  await page.addScriptTag({ content: script.text });
  await page.evaluate(() => createFetch(createCache({ store: indexedDbStore() })).purge({ url: '/api/b' }));
  await expect.poll(() => textAt(page, '/api/b')).not.toBe(text);
});

test("another origin's responses need no preflight, and the browser's cache does not undo a clear", async ({
  openTab,
  app,
}) => {
  const page = await openTab();
  const seen = await page.evaluate(async (url) => {
    start();
    const cachedFetch = createFetch(cache);
    const text = async (init) => (await cachedFetch(url, init)).text();
    const seen = [await text(), await text(), await text({ cache: 'no-cache' })];
    await cache.clear();
    seen.push(await text(), await text({ headers: { 'accept-language': 'de' } }));
    await cache.clear();
    return [...seen, (await cachedFetch(url, { mode: 'no-cors' })).type, (await cache.usage()).entries];
  }, `${app.url}/x`);
  expect(seen).toEqual(['/x 1', '/x 1', '/x 2', '/x 3', '/x 4', 'opaque', 0]);
  expect(app.requests.map(({ method }) => method)).not.toContain('OPTIONS');
});
