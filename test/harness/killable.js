// Browsers that a test can kill, with a profile that outlives them.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { launch } from 'puppeteer-core';
import { findFirefox } from '../../scripts/install/programs.js';
import { expect, inFolder } from './fixtures.js';

/** `name` is `'chromium'` or `'firefox'`. */
export async function launchKillable(name, { dir, launchOptions, playwright }) {
  const browser = await launch({
    userDataDir: dir,
    ...(name === 'firefox'
      ? { browser: 'firefox', executablePath: findFirefox() }
      : {
          executablePath: launchOptions.executablePath ?? playwright.chromium.executablePath(),
          args: ['--no-sandbox', ...launchOptions.args],
        }),
  });
  return {
    openTab: (url) => browser.newPage().then((tab) => tab.goto(url).then(() => tab)),
    async killTab(tab) {
      // Chromium can end a tab's process with no warning to its page.
      if (name === 'chromium') {
        const crashed = once(tab, 'error').catch(() => {});
        (await tab.createCDPSession()).send('Page.crash').catch(() => {});
        await crashed;
      }
      await tab.close();
    },
    async kill() {
      // Puppeteer makes the browser the leader of a process group.
      process.kill(-browser.process().pid, 'SIGKILL');
      await once(browser.process(), 'exit');
      await browser.close();
      // Puppeteer may still be putting back the files of the profile that it changed, which the next launch reads.
      await expect.poll(() => readdirSync(dir).filter((file) => file.endsWith('.puppeteer'))).toEqual([]);
    },
    close: () => browser.close(),
  };
}

/** Lends a browser with a new profile on disk, as users have. Playwright's contexts keep their files in memory. */
export const withBrowser = ({ runtimeName, launchOptions, playwright }, use) =>
  inFolder(async (dir) => {
    const browser = await launchKillable(runtimeName, { dir, launchOptions, playwright });
    await use(browser).finally(browser.close);
  });
