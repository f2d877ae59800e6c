// A page with the apps of this folder, and what a server renders of them.
import { readFileSync } from 'node:fs';
import { compile } from 'svelte/compiler';
import { bundle } from '../../scripts/build/bundle.js';
import { serveScripts } from '../../scripts/test/site.js';
import { test as base, expect, inFolder } from '../harness/fixtures.js';
import { folder } from '../package/installed.js';

export const OWN_HOOKS = ['react', 'vue', 'svelte'];

const sveltePlugin = (generate) => ({
  name: 'svelte',
  setup: (build) =>
    build.onLoad({ filter: /\.svelte$/ }, ({ path }) => ({
      contents: compile(readFileSync(path, 'utf8'), { generate, filename: path }).js.code,
    })),
});

/** `alias` puts other versions in place of packages. */
export async function bundlePage(file, alias = {}) {
  const flags = ['__VUE_OPTIONS_API__', '__VUE_PROD_DEVTOOLS__', '__VUE_PROD_HYDRATION_MISMATCH_DETAILS__'];
  const define = Object.fromEntries(flags.map((flag) => [flag, 'false']));
  const options = { plugins: [sveltePlugin('client')], conditions: ['development', 'module'], minifyWhitespace: true };
  return (await bundle(file, { ...options, define, alias }))[0].text;
}

export const test = base.extend({
  site: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const site = await serveScripts({ '/main.js': await bundlePage('test/lifecycle/page.js') });
      await use(site).finally(site.stop);
    },
    { scope: 'worker' },
  ],
  served: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    ({}, use) =>
      inFolder(async (dir) => {
        const banner = { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" };
        const [script] = await bundle('test/lifecycle/server.js', {
          plugins: [sveltePlugin('server')],
          platform: 'node',
          banner,
        });
        folder(dir).write('server.mjs', script.text);
        await use(JSON.parse(await folder(dir).node('server.mjs')));
      }),
    { scope: 'worker' },
  ],
  async tab({ page, site }, use) {
    const problems = [];
    page.on('pageerror', ({ message }) => problems.push(message));
    page.on('console', (line) => ['error', 'warning'].includes(line.type()) && problems.push(line.text()));
    await page.goto(site.url);
    const poll = (read) => expect.poll(() => page.evaluate(read), { intervals: [20] });
    await use({
      page,
      poll,
      start: (...args) => page.evaluate((args) => start(...args), args),
      update: (props) => page.evaluate((props) => app.update(props), props),
      shows: (text) => poll(() => document.body.innerText.trim()).toBe(text),
      stores: (...texts) => poll(() => stored()).toEqual(texts),
      hold: () => page.evaluate(() => Object.assign(session, { held: Promise.withResolvers() }) && 0),
      /** Lets held answers through, and waits for whatever they cause. */
      release: () =>
        page.evaluate(() => {
          session.held?.resolve();
          return new Promise((resolve) => setTimeout(resolve, 100));
        }),
    });
    expect(problems).toEqual([]);
  },
});
