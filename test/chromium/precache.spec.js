// A service worker's shell through its life: installs, updates, and storage that goes away.
import { bundle } from '../../scripts/build/bundle.js';
import { listen } from '../../scripts/test/site.js';
import { test as base, expect, WIDE } from '../harness/fixtures.js';
import { bundleWithRelease, RELEASES } from '../harness/released.js';

const WORKER = 'test/chromium/offline-worker.js';

const test = base.extend({
  /** Each file's text is its path and the `build` that served it. `app.held` keeps the answers for a path back. */
  app: async ({ page }, use) => {
    const [{ text }] = await bundle(WORKER, { format: 'iife' });
    const app = { script: text, build: 0, asked: [], running: 0, most: 0, held: {}, isDown: false };
    const server = await listen(async ({ url }, response) => {
      if (app.isDown) return response.destroy();
      if (url === '/sw.js') {
        const script = `const OPTIONS = ${JSON.stringify(app.options)}; /* ${app.build} */ ${app.script}`;
        return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
      }
      if (url !== '/favicon.ico') app.asked.push(url);
      app.most = Math.max(app.most, ++app.running);
      await (app.held[url] ?? new Promise((resolve) => setTimeout(resolve, 5)));
      app.running--;
      return response
        .writeHead(200, { 'content-type': 'text/html', 'cache-control': 'no-cache' })
        .end(`${url} ${app.build}`);
    });
    await page.goto(`${server.url}/start`);

    /** Starts to install a new build. `reaches` waits for a state of its worker. */
    async function deploy(precache, options) {
      Object.assign(app, { options: { precache, ...options }, build: app.build + 1, asked: [] });
      const worker = await page.evaluateHandle(async () => {
        const known = await navigator.serviceWorker.getRegistration();
        return (await (known?.update() ?? navigator.serviceWorker.register('/sw.js'))).installing;
      });
      return {
        reaches: (state) => expect.poll(() => worker.evaluate(({ state }) => state), { intervals: [20] }).toBe(state),
      };
    }
    await use(
      Object.assign(app, {
        deploy,
        url: server.url,
        install: async (state, ...what) => (await deploy(...what)).reaches(state),
        textOf: (url) =>
          page.evaluate(
            (url) =>
              fetch(url).then(
                (response) => response.text(),
                () => 'failed',
              ),
            url,
          ),
        visit: (path) => page.goto(server.url + path).then(() => page.textContent('body')),
        shells: () => page.evaluate(async () => (await caches.keys()).length),
        acceptUpdate: () =>
          page.evaluate(async () => {
            const { waiting } = await navigator.serviceWorker.getRegistration();
            waiting.postMessage({ type: 'SKIP_WAITING' });
            while (waiting.state !== 'activated') await new Promise((resolve) => setTimeout(resolve, 10));
          }),
      }),
    );
    await server.stop();
  },
});

const INDEX = { url: 'index.html', revision: 'a' };

test('an update downloads only what has changed, a few files at a time, and tells the page how far it is', async ({
  app,
  page,
}) => {
  const hashed = Array.from({ length: 12 }, (_, i) => ({ url: `assets/${i}.js`, revision: null, size: 9 }));
  await page.evaluate(() => {
    globalThis.heard = [];
    navigator.serviceWorker.onmessage = ({ data }) => heard.push(`${data.type} ${data.done}/${data.total}`);
  });
  await app.install('activated', [INDEX, { url: 'about.html', revision: 'a' }, 'plain.css', ...hashed], {
    fallback: '/',
  });
  expect([app.asked.length, app.most <= 5]).toEqual([15, true]);
  await expect.poll(() => page.evaluate(() => heard.length)).toBe(16);

  const next = [{ ...INDEX, revision: 'b' }, { url: 'about.html', revision: 'a' }, 'plain.css', ...hashed.slice(1)];
  await app.install('installed', next, { fallback: '/' });
  expect(app.asked.sort()).toEqual(['/index.html', '/plain.css']);
  await expect
    .poll(() => page.evaluate(() => heard.slice(16).sort()))
    .toEqual([0, 1, 2].map((done) => `precache:progress ${done}/2`));
  app.isDown = true;
  expect([await app.textOf('/index.html'), await app.textOf('/assets/0.js')]).toEqual([
    '/index.html 1',
    '/assets/0.js 1',
  ]);

  await app.acceptUpdate();
  expect([await app.textOf('/assets/0.js'), await app.textOf('/assets/1.js'), await app.shells()]).toEqual([
    'failed',
    '/assets/1.js 1',
    1,
  ]);
  for (const [path, text] of Object.entries({
    '/': '/index.html 2',
    '/about': '/about.html 1',
    '/deep/link': '/index.html 2',
  })) {
    expect(await app.visit(path)).toBe(text);
  }
});

for (const release of [undefined, ...RELEASES]) {
  test(
    `a waiting worker of ${release ?? 'this code'} that activates leaves the next one its files`,
    release ? WIDE : {},
    async ({ app }) => {
      const today = app.script;
      // 0.1.0 takes over only once its pages have closed, which would end this test's page too.
      const footer = { js: 'onmessage = () => skipWaiting();' };
      if (release) app.script = await bundleWithRelease(release, WORKER, { format: 'iife', footer });
      await app.install('activated', { version: '1', urls: ['/'] });
      await app.install('installed', { version: '2', urls: ['/'] });

      let answer;
      app.held['/slow.js'] = new Promise((resolve) => {
        answer = resolve;
      });
      app.script = today;
      const third = await app.deploy([INDEX, 'slow.js']);
      await expect.poll(() => app.asked).toContain('/slow.js');
      expect(await app.textOf('/'), 'the live shell still serves').toBe('/ 1');
      await app.acceptUpdate();
      answer();
      await third.reaches('installed');
      app.isDown = true;
      expect(await app.textOf('/')).toBe('/ 2');
      await app.acceptUpdate();
      expect([await app.visit('/'), await app.textOf('/slow.js'), await app.shells()]).toEqual([
        '/index.html 3',
        '/slow.js 3',
        1,
      ]);
    },
  );
}

test('files that change under the same version do not reach the live shell', async ({ app, context, page }) => {
  await app.install('activated', { version: '1', urls: ['/', '/old.js'] });
  await app.install('installed', { version: '1', urls: ['/', '/new.js'] });
  const devtools = await context.newCDPSession(page);
  await devtools.send('ServiceWorker.enable');
  await devtools.send('ServiceWorker.stopAllWorkers');
  app.isDown = true;
  expect([await app.textOf('/'), await app.textOf('/old.js')]).toEqual(['/ 1', '/old.js 1']);
  await app.acceptUpdate();
  expect([await app.textOf('/'), await app.textOf('/new.js'), await app.shells()]).toEqual(['/ 2', '/new.js 2', 1]);
});

test('a shell that has lost its files, or one of them, fills again', async ({ app, page }) => {
  await app.install('activated', [INDEX, { url: 'lazy.js', revision: 'a' }], { fallback: '/' });
  const LOSSES = [
    async () => Promise.all((await caches.keys()).map((name) => caches.delete(name))),
    async () => (await caches.open((await caches.keys())[0])).delete('/lazy.js'),
  ];
  for (const lose of LOSSES) {
    app.isDown = false;
    await page.evaluate(lose);
    await app.visit('/elsewhere');
    const isWhole = () =>
      Promise.all(['/lazy.js', 'https://stashline.invalid/precache'].map((url) => caches.match(url))).then((all) =>
        all.every(Boolean),
      );
    await expect.poll(() => page.evaluate(isWhole)).toBe(true);
    app.isDown = true;
    await expect.poll(() => app.visit('/').catch(() => 'failed')).toBe('/index.html 1');
    expect(await app.textOf('/lazy.js')).toBe('/lazy.js 1');
  }
});

test('offline, a file stands in for itself with a version in the query, and not for other data', async ({ app }) => {
  await app.install('activated', ['icons.woff2', 'data.json']);
  expect(await app.textOf('/icons.woff2?v=4')).toBe('/icons.woff2?v=4 1');
  app.isDown = true;
  const texts = await Promise.all(['/icons.woff2?v=4', '/icons.woff2?abc123#x', '/data.json?page=2'].map(app.textOf));
  expect(texts).toEqual(['/icons.woff2 1', '/icons.woff2 1', 'failed']);
});
