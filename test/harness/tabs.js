// Fixtures for tests that need whole pages: several tabs, reloads, or a browser that misbehaves.
import { bundle } from '../../scripts/build/bundle.js';
import { serveScripts } from '../../scripts/test/site.js';
import { test as base } from './fixtures.js';
import { opfsWorker } from './opfs-worker.js';

export { expect, WIDE } from './fixtures.js';

export const test = base.extend({
  site: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const [script] = await bundle('test/harness/hosts/globals.js');
      const site = await serveScripts({ '/main.js': script.text, '/opfs-worker.js': opfsWorker() });
      await use({ ...site, script: script.text });
      await site.stop();
    },
    { scope: 'worker' },
  ],
  /** Opens a tab in which Stashline's exports are globals. `before` runs ahead of any script. */
  openTab: async ({ context, site }, use) => {
    const errors = [];
    await use(async ({ before, path = '/' } = {}) => {
      const page = await context.newPage();
      page.on('pageerror', (error) => errors.push(error));
      if (before) await page.addInitScript(before);
      await page.goto(site.url + path);
      return page;
    });
    if (errors.length) throw errors[0];
  },
});
