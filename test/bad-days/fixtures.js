import { bundle } from '../../scripts/build/bundle.js';
import { test as base, expect } from '../harness/fixtures.js';
import { startServer, unreachable } from './server.js';

export const EDITS = ['one', 'two', 'three'];

/** A tab of either driver, with the methods of the page's `app`. */
export function appIn(page, setting) {
  const call = (name, ...args) => page.evaluate(([name, args]) => app[name](...args), [name, args]);
  const methods = ['edit', 'flush', 'listed', 'login', 'retryAll', 'fill', 'close'];
  return {
    page,
    ...Object.fromEntries(methods.map((name) => [name, (...args) => call(name, ...args)])),
    open: (options) => call('open', { ...setting, ...options }),
    reported: () => page.evaluate(() => [...new Set(app.reported.splice(0))]),
  };
}

export const test = base.extend({
  setting: [{}, { option: true }],
  script: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use) => use((await bundle('test/bad-days/page.js'))[0].text),
    { scope: 'worker' },
  ],
  async server({ script }, use) {
    const server = await startServer({ '/main.js': script });
    await use(server);
    await server.stop();
  },
  async day({ context, server, setting }, use) {
    const errors = [];
    async function openTab(options) {
      const page = await context.newPage();
      page.on('pageerror', (error) => errors.push(error));
      await page.goto(server.url);
      const tab = appIn(page, setting);
      await tab.open(options);
      return tab;
    }
    await context.request.post(`${server.url}/api/login`);
    await use({
      openTab,
      /** Leaves these edits waiting, with the server out of reach. */
      async queue(tab, texts = EDITS, padding = 0) {
        server.trouble = unreachable;
        for (const text of texts) expect(await tab.edit(text, padding)).toBe('accepted');
        await tab.flush();
      },
      /** With the trouble over, these take effect once and in order, and nothing else is left. */
      async ends(tab, texts = EDITS, left = []) {
        server.trouble = undefined;
        await expect.poll(() => tab.flush().then(tab.listed)).toEqual(left);
        expect(server.effects).toEqual(texts);
      },
    });
    if (errors.length) throw errors[0];
  },
});
