// The browsers and servers that `npm run test:all` needs. Run by itself, this installs those that are missing.
// It imports no package, so it can run while npm installs them.
import { existsSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { installDebian, mayInstall, onPath } from './system.js';

const POSTGRES = '/usr/lib/postgresql';

/** @param {string} name */
export function findProgram(name) {
  const versions = existsSync(POSTGRES) ? readdirSync(POSTGRES) : [];
  return onPath([name], ['/usr/sbin', ...versions.map((version) => `${POSTGRES}/${version}/bin`)]);
}

export const findFirefox = () => process.env.FIREFOX_PATH || onPath(['firefox-esr', 'firefox']);

export const systemChromium = () =>
  process.env.CHROMIUM_PATH || onPath(['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']);

/** Ends this process with the names of Debian's packages, if it may not install them. */
export function ensurePrograms() {
  const found = {
    'firefox-esr': findFirefox(),
    'webkit2gtk-driver': findProgram('WebKitWebDriver'),
    xvfb: findProgram('Xvfb'),
    'redis-server': findProgram('redis-server'),
    memcached: findProgram('memcached'),
    postgresql: findProgram('initdb'),
    'mariadb-server': findProgram('mariadbd'),
    // Elsewhere, Playwright can fetch one.
    chromium: systemChromium() || !mayInstall(),
  };
  const missing = Object.entries(found).flatMap(([name, path]) => (path ? [] : [name]));
  if (!missing.length) return;
  if (mayInstall()) return installDebian(missing);
  console.error(`Install these first, or run this as root on Debian: ${missing.join(' ')}`);
  process.exit(1);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) ensurePrograms();
