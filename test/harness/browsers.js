// Opens one page in each browser engine. `call` runs a global function of the page on one JSON argument.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { findFirefox } from '../../scripts/install/programs.js';
import { freePort } from './servers.js';

const driven = (page, close) => ({
  goto: (url) => page.goto(url),
  call: (name, argument) => page.evaluate(([name, argument]) => globalThis[name](argument), [name, argument]),
  close,
});

async function started(command, args, options) {
  const child = spawn(command, args, options);
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  return { child, stop: () => child.kill() && exited };
}

export const BROWSER_PAGES = {
  async chromium({ dir, playwright, launchOptions }) {
    const context = await playwright.chromium.launchPersistentContext(dir, launchOptions);
    return driven(await context.newPage(), () => context.close());
  },

  // Playwright drives only its own builds of the other two.
  async firefox({ dir }) {
    const executablePath = findFirefox();
    if (!executablePath)
      throw new Error('Firefox is not installed. npm run test:all installs it, or says what to install.');
    const browser = await (await import('puppeteer-core')).launch({
      browser: 'firefox',
      executablePath,
      userDataDir: dir,
    });
    return driven(await browser.newPage(), () => browser.close());
  },

  async webkit({ dir }) {
    const screen = await started('Xvfb', ['-displayfd', '1', '-nolisten', 'tcp'], {
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    const display = `:${`${await once(screen.child.stdout, 'data')}`.trim()}`;
    const port = await freePort();
    const env = {
      ...process.env,
      DISPLAY: display,
      HOME: dir,
      XDG_CACHE_HOME: dir,
      XDG_DATA_HOME: dir,
      NO_AT_BRIDGE: '1',
    };
    const driver = await started('WebKitWebDriver', [`--port=${port}`, '--host=127.0.0.1'], { env, stdio: 'ignore' });

    async function send(path, body, method = 'POST') {
      const { value } = await (
        await fetch(`http://127.0.0.1:${port}${path}`, { method, body: body && JSON.stringify(body) })
      ).json();
      if (value?.error) throw new Error(`WebKit: ${value.error}: ${value.message}`);
      return value;
    }
    while (!(await send('/status', undefined, 'GET').catch(() => false))) await pause(50);
    const { sessionId } = await send('/session', { capabilities: { alwaysMatch: { timeouts: { script: 120_000 } } } });
    const session = `/session/${sessionId}`;
    const keeper = await send(`${session}/window`, undefined, 'GET');
    const { handle } = await send(`${session}/window/new`, { type: 'window' });
    const execute = (script, args = []) => send(`${session}/execute/sync`, { script, args });
    /** On a busy machine, the driver can answer before the new page has replaced the old one or run its scripts. */
    async function load(url) {
      await execute('window.isLeft = true');
      await send(`${session}/url`, { url });
      const isLoaded = () => execute('return !window.isLeft && document.readyState === "complete"').catch(() => false);
      while (!(await isLoaded())) await pause(20);
    }
    let isKeeping = false;
    return {
      // An automated session is private, and empties a cache once no page has it open. So a second page holds them all.
      async goto(url) {
        await send(`${session}/window`, { handle: keeper });
        if (!isKeeping) await load(url);
        isKeeping = true;
        const script =
          'return caches.keys().then(async (names) => void (window.kept = await Promise.all(names.map((name) => caches.open(name)))))';
        await execute(script);
        await send(`${session}/window`, { handle });
        await load(url);
      },
      call: (...args) => execute('return globalThis[arguments[0]](arguments[1])', args),
      close: () => send(session, undefined, 'DELETE').finally(driver.stop).finally(screen.stop),
    };
  },
};
