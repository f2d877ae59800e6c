import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { Miniflare } from 'miniflare';
import { ENTRIES } from '../../scripts/build/entries.js';
import { bunPath, denoPath } from '../../scripts/install/binaries.js';
import { binOf, root } from '../../scripts/run.js';
import { samplesOf } from '../../scripts/test/markdown.js';
import { listen } from '../../scripts/test/site.js';
import { expect } from '../harness/fixtures.js';
import { startServer } from '../harness/process.js';
import { folder, test } from './installed.js';

const IN_A_PAGE = '1000 wasm indexeddb';
const [inBrowser, anywhere] = samplesOf('README.md').map(({ code }) => code);

async function withSite(dir, use) {
  const site = await listen(({ url }, response) => {
    const path = join(dir, url === '/' ? 'index.html' : url);
    if (!existsSync(path) || !statSync(path).isFile()) return response.writeHead(404).end();
    return response
      .writeHead(200, { 'content-type': path.endsWith('.js') ? 'text/javascript' : 'text/html' })
      .end(readFileSync(path));
  });
  await use(site.url).finally(site.stop);
}

async function expectPage(page, url, text = IN_A_PAGE) {
  await page.goto(url);
  await expect(page.locator('body')).toHaveText(text, { timeout: 20_000 });
}

/** Runs the files of a folder in workerd, which like Next.js's edge runtime compiles no WASM from bytes. */
async function askWorker(dir) {
  const module = (name) => ({ type: name.includes('.wasm') ? 'CompiledWasm' : 'ESModule', path: join(dir, name) });
  const modules = ['worker.js', ...readdirSync(dir).filter((name) => name.endsWith('.wasm'))].map(module);
  const worker = new Miniflare({
    cf: false,
    host: '127.0.0.1',
    compatibilityDate: '2026-04-01',
    modulesRoot: dir,
    modules,
  });
  return fetch(await worker.ready)
    .then((response) => response.text())
    .finally(() => worker.dispose());
}

test("the README's example for any runtime prints what it says, in Node, Deno and Bun", async ({ app }) => {
  app.write('readme.js', anywhere);
  const said = [...anywhere.matchAll(/console\.log.*\/\/ (.*)/g)].map(([, text]) => `${text}\n`).join('');
  expect(said).not.toBe('');
  expect(await app.node('readme.js')).toBe(said);
  expect(await app.run(bunPath(), ['readme.js'])).toBe(said);
  expect(
    await app.run(denoPath(), ['run', 'readme.js'], {
      DENO_DIR: join(app.dir, 'deno'),
      TMPDIR: app.dir,
      DENO_NO_UPDATE_CHECK: '1',
    }),
  ).toBe(said);
});

test("the README's first example runs in a page, and needs no network after a reload", async ({ app, page }) => {
  expect(samplesOf('README.md')).toHaveLength(2);
  app.write('second/index.html', '<script type="module" src="main.js"></script><body>');
  app.write('second/api/me', { name: 'Ada' });
  const stdin = { contents: `${inBrowser}\ndocument.body.append(me.name);`, resolveDir: app.dir };
  await build({ stdin, bundle: true, format: 'esm', outfile: join(app.dir, 'second/main.js') });
  await withSite(join(app.dir, 'second'), async (url) => {
    await expectPage(page, url, 'Ada');
    await page.route('**/api/me', (route) => route.abort());
    await expectPage(page, url, 'Ada');
  });
});

/** Bundles some samples of a guide into one file of a site. */
const bundleSamples = (app, outfile, samples, format = 'esm') =>
  build({
    stdin: { contents: samples.map(({ code }) => code).join(''), loader: 'ts', resolveDir: app.dir },
    bundle: true,
    format,
    outfile: join(app.dir, outfile),
  });

test('the guide for a single-page app needs no network after a reload', async ({ app, page }) => {
  app.write('spa/index.html', '<script type="module" src="main.js"></script><body>');
  app.write('spa/api/todos', ['Buy milk']);
  const [make, read] = samplesOf('docs/single-page-app.md');
  await bundleSamples(app, 'spa/main.js', [make, read, { code: 'document.body.append(todos);' }]);
  await withSite(join(app.dir, 'spa'), async (url) => {
    await expectPage(page, url, 'Buy milk');
    await page.route('**/api/todos', (route) => route.abort());
    await expectPage(page, url, 'Buy milk');
  });
});

test('the guide for a service worker answers once the server has gone', async ({ app, page }) => {
  app.write('sw/index.html', '<script type="module" src="main.js"></script><body>');
  app.write('sw/api/me', 'Ada');
  const [worker, register] = samplesOf('docs/service-worker.md');
  await bundleSamples(app, 'sw/sw.js', [worker], 'iife');
  await bundleSamples(app, 'sw/main.js', [register]);
  const ask = () => page.evaluate(async () => (await fetch('/api/me')).text());
  await withSite(join(app.dir, 'sw'), async (url) => {
    await page.goto(url);
    await page.evaluate(() => navigator.serviceWorker.ready.then(() => {}));
    await page.reload();
    expect(await ask()).toBe('Ada');
  });
  expect(await ask()).toBe('Ada');
});

test('Node by import and by require, Deno and Bun run the WASM kernel', async ({ app }) => {
  expect(await app.node('apps/print.js')).toBe('1000 wasm memory\n');
  expect(await app.node('apps/require.cjs')).toBe('1 wasm true\n');
  expect(await app.run(bunPath(), ['apps/print.js'])).toBe('1000 wasm memory\n');
  const env = { DENO_DIR: join(app.dir, 'deno'), TMPDIR: app.dir, DENO_NO_UPDATE_CHECK: '1' };
  expect(await app.run(denoPath(), ['run', 'apps/print.js'], env)).toBe('1000 wasm cache-api\n');
});

test('Vite serves and builds an app', async ({ app, page }) => {
  const vite = binOf('vite', 'vite');
  const env = { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined };
  const server = await startServer(process.execPath, [vite, 'apps', '--host', '127.0.0.1', '--port', '0'], {
    cwd: app.dir,
    env,
  });
  await expectPage(page, server.url).finally(() => server.stop());
  await app.node(vite, 'build', 'apps');
  await withSite(join(app.dir, 'apps/dist'), (url) => expectPage(page, url));
});

test('esbuild bundles an app, which holds no layer, no other store and no Node module', async ({ app, page }) => {
  const { metafile } = await build({
    absWorkingDir: app.dir,
    entryPoints: ['apps/page.js'],
    bundle: true,
    outdir: 'esbuild',
    metafile: true,
  });
  expect(
    Object.keys(metafile.inputs).filter((path) => /monitor|http|history|query|bindings|sql|redis|file|diff/.test(path)),
  ).toEqual([]);
  app.write('esbuild/index.html', '<body><script src="page.js"></script>');
  await withSite(join(app.dir, 'esbuild'), (url) => expectPage(page, url));
});

test('a page with no bundler and no import map loads the browser build', async ({ app, page }) => {
  const source = readFileSync(join(app.dir, 'apps/check.js'), 'utf8');
  const script = source.replace(
    /'stashline\/?(.*)'/g,
    (_, name) => `'/node_modules/stashline/dist/browser/${name || 'index'}.js'`,
  );
  app.write(
    'plain.html',
    `<body><script type="module">${script}; document.body.replaceChildren(await check())</script>`,
  );
  await withSite(app.dir, (url) => expectPage(page, `${url}/plain.html`));
});

test('Wrangler bundles a Worker', async ({ app }) => {
  const args = [
    'deploy',
    'apps/worker.js',
    '--dry-run',
    '--outdir=wrangler',
    '--name=app',
    '--compatibility-date=2026-04-01',
  ];
  const env = { WRANGLER_SEND_METRICS: 'false', WRANGLER_HIDE_BANNER: 'true', XDG_CONFIG_HOME: app.dir, CI: '1' };
  await app.run(process.execPath, [binOf('wrangler', 'wrangler'), ...args], env);
  expect(await askWorker(join(app.dir, 'wrangler'))).toBe('1000 wasm cache-api');
});

test('the edge-light entry imports its WASM as a module, and compiles none', async ({ app }) => {
  const settings = {
    bundle: true,
    format: 'esm',
    conditions: ['edge-light'],
    loader: { '.wasm': 'copy' },
    outdir: 'edge',
  };
  await build({ absWorkingDir: app.dir, entryPoints: ['apps/worker.js'], ...settings });
  const script = readFileSync(join(app.dir, 'edge/worker.js'), 'utf8');
  expect(script).toContain('.wasm?module');
  expect(script).not.toMatch(/WebAssembly\.(Module|compile|instantiate)|\beval\(|new Function|cloudflare:/);
  app.write('edge/worker.js', script.replace('.wasm?module', '.wasm'));
  expect(await askWorker(join(app.dir, 'edge'))).toBe('1000 wasm cache-api');
});

test('importing any entry on a server adds no global, starts nothing and prints nothing', async () => {
  const names = ENTRIES.map(({ name }) => name).filter((name) => !name.endsWith('register'));
  const script = `await import('vue'); // This has globals of its own.
    const before = Reflect.ownKeys(globalThis);
    for (const name of ${JSON.stringify(names)}) await import(name);
    (await import('stashline/monitor/panel')).definePanel();
    const { deviceKey, indexedDbStore } = await import('stashline/indexeddb');
    const added = Reflect.ownKeys(globalThis).filter((name) => !before.includes(name));
    (await import('stashline')).createCache({ store: indexedDbStore(), encryption: { key: deviceKey() } });
    console.log(added, process.getActiveResourcesInfo().filter((name) => /Timeout|TCP|Port/.test(name)));`;
  // The checkout has the peers.
  expect(await folder(root).node('--input-type=module', '-e', script)).toBe('[] []\n');
});

test('the command is installed, and the only dependencies are the three that the docs name', async ({ app }) => {
  expect(await app.run('npx', ['--no', '--', 'stashline', 'monitor', '--help'])).toContain('--port');
  expect(readdirSync(join(app.dir, 'node_modules')).filter((name) => /^\w/.test(name))).toEqual([
    'diff',
    'fflate',
    'idb',
    'stashline',
  ]);
});

test('each script has a map with its sources, so that a stack names the TypeScript', async ({ app }) => {
  const dist = join(app.dir, 'node_modules/stashline/dist');
  // These two are served to a browser as they are.
  const isServed = (path) => /^(opfs-worker|cli.page)\.js$/.test(path);
  const scripts = readdirSync(dist, { recursive: true }).filter((path) => path.endsWith('.js') && !isServed(path));
  const incomplete = scripts.filter((path) => {
    const { sources, sourcesContent = [] } = JSON.parse(readFileSync(join(dist, `${path}.map`), 'utf8'));
    const isLinked = readFileSync(join(dist, path), 'utf8').includes('//# sourceMappingURL=');
    return !isLinked || sources.some((source, i) => source.startsWith('/') || typeof sourcesContent[i] !== 'string');
  });
  expect([scripts.length > 300, incomplete]).toEqual([true, []]);

  const script = `require('stashline').createCache().get('').catch(({ stack }) => console.log(stack))`;
  expect(await app.node('--enable-source-maps', '--input-type=commonjs', '-e', script)).toMatch(
    /at checkKey .*check-key\.ts:\d+/,
  );
});
