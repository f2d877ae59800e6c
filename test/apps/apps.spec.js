// Real apps on the packed package. Their code is that of the guides, with the files around it from this folder.
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { findNode24 } from '../../scripts/install/node24.js';
import { root } from '../../scripts/run.js';
import { samplesOf } from '../../scripts/test/markdown.js';
import { listen } from '../../scripts/test/site.js';
import { test as base, expect, inFolder } from '../harness/fixtures.js';
import { startServer } from '../harness/process.js';
import { folder, pack } from '../package/installed.js';

const test = base.extend({
  /** Every framework and runner, installed once. Each app is a folder within. */
  installed: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    ({}, use) =>
      inFolder(async (dir) => {
        const top = folder(dir);
        for (const name of ['package.json', 'package-lock.json'])
          cpSync(join(root, 'tools/apps', name), join(dir, name));
        await top.run('npm', [
          'ci',
          '--ignore-scripts',
          '--no-bin-links',
          '--prefer-offline',
          '--no-audit',
          '--no-fund',
        ]);
        mkdirSync(join(dir, 'node_modules/stashline'));
        await top.run('tar', ['-xf', await pack(dir), '-C', 'node_modules/stashline', '--strip-components=1']);
        await use(dir);
      }),
    { scope: 'worker', timeout: 400_000 },
  ],
  createApp: async ({ installed }, use) => {
    const dir = join(installed, 'app');
    await use((scaffold, guide, manifest = { type: 'module' }) => {
      const app = folder(dir);
      cpSync(join(root, 'test/apps', scaffold), dir, { recursive: true });
      app.write('package.json', manifest);
      for (const { file, code } of samplesOf(guide)) if (file) app.write(file, code);
      return app;
    });
    rmSync(dir, { recursive: true, force: true });
  },
});

const node24 = findNode24();
const NEXT = '../node_modules/next/dist/bin/next';
const QUIET = { NEXT_TELEMETRY_DISABLED: '1' };

for (const [bundler, middleware] of [
  ['turbopack', 'proxy.ts'],
  ['turbopack', 'middleware.ts'],
  ['webpack', 'middleware.ts'],
]) {
  test(`the Next.js guide builds with ${bundler} and ${middleware}, and runs`, async ({ createApp, page, request }) => {
    test.setTimeout(400_000);
    const app = createApp('next', 'docs/nextjs.md');
    renameSync(join(app.dir, 'proxy.ts'), join(app.dir, middleware));
    const { stdout, stderr } = await app.runBoth(process.execPath, [NEXT, 'build', `--${bundler}`], QUIET);
    expect(stdout + stderr).toContain('Cache Components');
    expect(stdout + stderr).not.toMatch(/node_modules.stashline|with warnings|Error/);

    const env = { ...process.env, ...QUIET, NO_COLOR: '1', FORCE_COLOR: undefined };
    const server = await startServer(process.execPath, [NEXT, 'start', '-H', '127.0.0.1', '-p', '0'], {
      cwd: app.dir,
      env,
    });
    const problems = [];
    page.on('pageerror', ({ message }) => problems.push(message));
    const shows = async (path, text) =>
      page.goto(server.url + path).then(() => expect(page.locator('p:visible')).toHaveText(text));
    const get = (path, headers) => fetch(server.url + path, { headers, redirect: 'manual' });
    const text = async (...args) => (await get(...args)).text();
    try {
      for (let i = 0; i < 2; i++) await shows('/', 'First, read 1');
      expect([await text('/api/posts?q=F&utm_source=a'), await text('/api/posts?q=F')]).toEqual(
        Array(2).fill('["First","read 2"]'),
      );
      expect(await text('/api/posts?q=x', { 'if-none-match': '"a"' })).toBe('["read 3"]');
      await request.post(`${server.url}/api/posts`, { data: 'Fresh' });
      await shows('/', 'First, Fresh, read 4');
      expect(await text('/api/posts?q=F')).toBe('["First","Fresh","read 5"]');

      const sessions = await Promise.all(['', '', '?utm_source=a'].map((query) => text(`/api/session${query}`)));
      expect(new Set([...sessions, await text('/api/session')]).size).toBe(4);
      expect(await text('/api/gone')).toBe('Private');
      await page.waitForTimeout(20);
      expect((await get('/api/gone')).status).toBe(307);

      expect(await text('/profile')).toContain('Loading…');
      await shows('/old', 'Hello, Ada');
      await page.route('**/api/me', (route) => route.abort());
      await shows('/old', 'Hello, Ada');
      expect([new URL(page.url()).search, problems]).toEqual(['?read=1', []]);

      page.on('console', (line) => /hydrat|Stashline/i.test(line.text()) && problems.push(line.text()));
      page.on('request', (each) => each.url().includes('/api/posts') && problems.push(each.url()));
      expect(await text('/news')).toMatch(/News: (<!-- -->)?First, Fresh/);
      await shows('/news', /^News: First, Fresh/);
      const isStored = () =>
        new Promise((resolve) => {
          indexedDB.open('stashline').onsuccess = ({ target: { result: db } }) => {
            db.transaction('entries').objectStore('entries').getKey('app/:posts').onsuccess = ({ target }) =>
              resolve(db.close() ?? !!target.result);
          };
        });
      await expect.poll(() => page.evaluate(isStored)).toBe(true);
      expect(problems).toEqual([]);
    } finally {
      await server.stop();
    }
  });
}

function sendBuilt(app, { url }, response) {
  const path = join(app.dir, 'dist', url.startsWith('/assets/') ? url : 'index.html');
  response
    .writeHead(200, { 'content-type': url.endsWith('.js') ? 'text/javascript' : 'text/html' })
    .end(readFileSync(path));
}

test('the Vue and Svelte guide builds with Vite, and runs', async ({ createApp, page }) => {
  const app = createApp('vite', 'docs/vue-svelte.md');
  await app.node('../node_modules/vite/bin/vite.js', 'build');
  let loads = 0;
  const site = await listen(({ url }, response) => {
    if (url.startsWith('/api/')) return response.end(JSON.stringify({ name: `User ${url.at(-1)}, load ${++loads}` }));
    return sendBuilt(app, { url }, response);
  });
  const bothShow = (text) => expect(page.getByRole('button')).toHaveText([text, text]);
  try {
    await page.goto(site.url);
    await bothShow('User 1, load 1');
    await page.evaluate(() => Object.assign(id, { value: 2 }).value);
    await bothShow('User 2, load 2');
    for (const [i, framework] of ['#vue', '#svelte'].entries()) {
      await page.click(`${framework} button`);
      await bothShow(`User 2, load ${i + 3}`);
    }
    await page.reload();
    await bothShow('User 1, load 1');
    await page.evaluate(() => cache.clear());
    await bothShow('User 1, load 5');
  } finally {
    await site.stop();
  }
});

test('the SvelteKit guide has its data in the HTML, and hydrates with no warning and no request', async ({
  createApp,
  page,
}) => {
  const app = createApp('sveltekit', 'docs/sveltekit.md');
  const VITE = '../node_modules/vite/bin/vite.js';
  await app.node(VITE, 'build');
  const env = { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined };
  const server = await startServer(process.execPath, [VITE, 'preview', '--host', '127.0.0.1', '--port', '0'], {
    cwd: app.dir,
    env,
  });
  const problems = [];
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (line) => line.type() === 'warning' && problems.push(line.text()));
  page.on('request', (each) => each.url().includes('/api/') && problems.push(each.url()));
  const stores = (key) => expect.poll(() => page.evaluate((key) => globalThis.cache?.get(key), key));
  try {
    const response = await page.goto(`${server.url}/users/1`);
    expect(await response.text()).toContain('User 1, load 1</button>');
    await stores('user:1').toEqual({ name: 'User 1, load 1' });
    await page.getByRole('link').click();
    await stores('user:2').toEqual({ name: 'User 2, load 2' });
    expect(problems).toEqual([]);
    await page.getByRole('button').click();
    await expect(page.getByRole('button')).toHaveText('User 2, load 3');
  } finally {
    await server.stop();
  }
});

test("the accounts guide keeps each user's data and edits apart, and refuses a wrong passphrase", async ({
  createApp,
  page,
}) => {
  const app = createApp('accounts', 'docs/accounts.md');
  await app.node('../node_modules/vite/bin/vite.js', 'build');
  const server = { isUp: false, notes: [] };
  const site = await listen(async (request, response) => {
    if (request.method !== 'POST') return sendBuilt(app, request, response);
    if (server.isUp) server.notes.push([request.headers.authorization, await json(request)]);
    return response.writeHead(server.isUp ? 200 : 503).end('{}');
  });
  const unlockAs = (user, passphrase) =>
    page.evaluate(
      async ([user, passphrase]) => {
        await globalThis.account?.lock();
        globalThis.account = undefined;
        try {
          globalThis.account = await unlock(user, passphrase, () => user);
          return await account.cache.get('draft');
        } catch ({ code }) {
          return code;
        }
      },
      [user, passphrase],
    );
  const write = (text) =>
    page.evaluate(
      (text) =>
        account.cache
          .set('draft', text)
          .then(() => account.outbox.add('addNote', text))
          .then(() => {}),
      text,
    );
  try {
    await page.goto(site.url);
    await unlockAs('ann', 'red kite');
    await write('one');
    expect(await unlockAs('bob', 'blue boat')).toBeUndefined();
    server.isUp = true;
    await write('two');
    await expect.poll(() => server.notes).toEqual([['Bearer bob', 'two']]);
    await page.evaluate(() => account.cache.clear());
    await page.reload();
    expect([await unlockAs('ann', 'red kit'), await unlockAs('ann', 'red kite')]).toEqual(['DECRYPT_FAILED', 'one']);
    await expect.poll(() => server.notes.slice(1)).toEqual([['Bearer ann', 'one']]);
  } finally {
    await site.stop();
  }
});

test('the offline guide builds with Vite, installs, starts offline, keeps an edit, and updates', async ({
  createApp,
  page,
}) => {
  const app = createApp('pwa', 'docs/offline.md');
  const build = () => app.run(node24, ['../node_modules/vite/bin/vite.js', 'build']);
  await build();
  const todos = [{ text: 'Water the plants' }];
  const asked = [];
  let isDown = false;
  const site = await listen(async (request, response) => {
    const { url, method } = request;
    const path = join(app.dir, 'dist', url === '/' ? 'index.html' : url);
    if (isDown) return response.destroy();
    asked.push(url);
    if (method === 'POST') todos.push(await json(request));
    if (url === '/api/todos') return response.end(JSON.stringify(todos));
    if (!existsSync(path)) return response.writeHead(404).end();
    return response
      .writeHead(200, { 'content-type': url.endsWith('.js') ? 'text/javascript' : 'text/html' })
      .end(readFileSync(path));
  });
  const shows = (...texts) => expect(page.getByRole('listitem')).toHaveText(texts);
  try {
    await page.goto(site.url);
    await shows('Water the plants');
    await page.waitForFunction(() => navigator.serviceWorker.controller);
    isDown = true;
    await page.click('#add');
    await shows('Water the plants', 'Buy milk');
    await page.goto(`${site.url}/deep/link`);
    await shows('Water the plants', 'Buy milk');
    await page.click('#later');
    await expect(page).toHaveTitle('First build, with more code');

    app.write('src/main.js', readFileSync(join(app.dir, 'src/main.js'), 'utf8').replace('First build', 'Second build'));
    await build();
    [isDown, asked.length] = [false, 0];
    const prompted = page.waitForEvent('dialog');
    await page.goto(site.url);
    await page.evaluate(() => void navigator.serviceWorker.ready.then((registration) => registration.update()));
    await (await prompted).accept();
    await expect(page).toHaveTitle('Second build');
    await expect.poll(() => todos.length).toBe(2);
    await shows('Water the plants', 'Buy milk');
    expect(asked.filter((url) => url.startsWith('/assets/')).map((url) => url.split('-')[0])).toEqual([
      '/assets/index',
    ]);
  } finally {
    await site.stop();
  }
});

test('axios, ky and openapi-fetch are cached as their guide says', async ({ createApp }) => {
  const counts = {};
  const site = await listen(({ url }, response) => {
    counts[url] = (counts[url] ?? 0) + 1;
    response
      .writeHead(url.endsWith('missing') ? 404 : 200, { 'content-type': 'application/json' })
      .end(`${counts[url]}`);
  });
  const printed = await createApp('clients', 'docs/http-clients.md')
    .run(node24, ['main.js', site.url])
    .finally(site.stop);
  const each = [1, 1, 2, 4, 1, 2];
  expect(JSON.parse(printed)).toEqual({ axios: each, ky: each, openapi: each });
});

const JEST = ['../node_modules/jest/bin/jest.js', '--json', '--runInBand'];
const VITEST = ['../node_modules/vitest/vitest.mjs', 'run', '--reporter=json', 'spec.js'];

/** The arguments of each runner, and how many tests it must pass. */
const RUNNERS = {
  'Jest in node': [[...JEST, '--env=node', 'test.js'], 7],
  'Jest in jsdom': [[...JEST, '--env=jsdom', 'expiry.test', 'sandbox.test'], 5],
  "Jest in the guide's environment": [[...JEST, '--env=./browser-environment.js', 'test.js'], 6],
  'Vitest with jsdom': [[...VITEST, '--environment=jsdom'], 5],
  'Vitest with happy-dom': [[...VITEST, '--environment=happy-dom'], 5],
};

for (const version of [`${process.versions.node.split('.')[0]}, as installed`, '24']) {
  const node = version === '24' ? node24 : process.execPath;
  for (const [name, [args, count]] of Object.entries(RUNNERS)) {
    test(`${name} passes the guide's tests and ours, on Node ${version}`, async ({ createApp }) => {
      const report = JSON.parse(await createApp('runners', 'docs/testing.md', {}).run(node, args));
      expect([report.numPassedTests, report.numTotalTests]).toEqual([count, count]);
    });
  }

  test(`a script on fake-indexeddb ends by itself, on Node ${version}`, async ({ createApp }) => {
    expect(await createApp('runners', 'docs/testing.md').run(node, ['plain.mjs'])).toBe('20\n');
  });
}
