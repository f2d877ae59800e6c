// Finds a Chromium for the tests and the benchmark, and installs one if there is none.
import { existsSync } from 'node:fs';
import { runBin } from '../run.js';
import { systemChromium } from './programs.js';
import { installDebian, mayInstall } from './system.js';

export async function findChromium() {
  const setting = process.env.CHROMIUM_PATH;
  if (setting && !existsSync(setting)) throw new Error(`CHROMIUM_PATH is ${setting}, and there is no such file.`);
  const { chromium } = await import('@playwright/test');
  return systemChromium() || [chromium.executablePath()].find(existsSync);
}

export async function ensureChromium() {
  if (!(await findChromium())) {
    if (mayInstall()) installDebian(['chromium']);
    else {
      console.error("Installing Playwright's Chromium…");
      runBin('@playwright/test', 'playwright', ['install', '--no-shell', 'chromium']);
    }
  }
  return /** @type {Promise<string>} */ (findChromium());
}
