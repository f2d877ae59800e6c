// Where the OPFS store meets the browser: frozen tabs, cleared data, and places where it cannot run.
import { withBrowser } from '../harness/killable.js';
import { expect, test, WIDE } from '../harness/tabs.js';

async function open(openTab, options, tabOptions) {
  const tab = await openTab(tabOptions);
  await tab.evaluate((options) => start({ store: opfsStore(options), hot: false }), options);
  return tab;
}

const filesAreHeld = (tab) =>
  tab.evaluate(async () => (await navigator.locks.query()).held.some(({ name }) => name.endsWith(' files')));

/** A test that has the same `openTab` in a browser with a profile on disk, whose pages can freeze. */
const testOnDisk = (title, run) =>
  test(title, WIDE, ({ site, runtimeName, launchOptions, playwright }) =>
    withBrowser({ runtimeName, launchOptions, playwright }, (browser) =>
      run({ site, openTab: () => browser.openTab(site.url) }),
    ),
  );

testOnDisk(
  'a tab that is frozen while it writes holds up no other, and works on when it thaws',
  async ({ openTab }) => {
    const [other, busy] = [await open(openTab), await open(openTab)];
    const devtools = await busy.createCDPSession();
    await busy.evaluate(async () => {
      document.addEventListener('freeze', () => (globalThis.wasFrozen = true));
      await cache.set('n', 0);
      globalThis.writing = (async () => {
        for (let n = 1; !globalThis.isDone; n++) await cache.set('n', n).catch(({ code }) => reported.push(code));
      })();
    });
    await devtools.send('Page.setWebLifecycleState', { state: 'frozen' });
    expect(await other.evaluate(() => cache.set('a', 'written').then(() => cache.has('n')))).toBe(true);
    await devtools.send('Page.setWebLifecycleState', { state: 'active' });
    const after = await busy.evaluate(async () => {
      globalThis.isDone = true;
      await writing;
      return [wasFrozen, await cache.get('a'), reported.filter((code) => code !== 'STORE_FAILED')];
    });
    expect(after).toEqual([true, 'written', []]);
  },
);

test('an idle tab lets go of the files, and closing the cache ends its worker', async ({ openTab }) => {
  const tab = await open(openTab);
  await tab.evaluate(() => cache.set('a', 1));
  await expect.poll(() => filesAreHeld(tab)).toBe(false);
  expect(tab.workers()).toHaveLength(1);
  await tab.evaluate(() => cache.close());
  await expect.poll(() => tab.workers().length).toBe(0);
});

test('a miss takes one read and one write', async ({ openTab }) => {
  const tab = await open(openTab);
  const calls = await tab.evaluate(async () => {
    // With its timer stopped, a slow machine does not outlast the lock that these loads share.
    const { setTimeout } = globalThis;
    globalThis.setTimeout = (run, ms) => ms !== 250 && setTimeout(run, ms);
    await Promise.all(Array.from({ length: 20 }, (_, i) => cache.getOrSet(`k${i}`, () => i)));
    const [calls, { postMessage }] = [[], Worker.prototype];
    Worker.prototype.postMessage = function (request) {
      calls.push(request.name);
      postMessage.call(this, request);
    };
    await cache.getOrSet('a', () => 1);
    return calls;
  });
  expect(calls).toEqual(['read', 'write']);
});

for (const [when, wait] of Object.entries({ busy: 0, idle: 400 })) {
  const title = `after site data is cleared under a tab that is ${when}, what it writes opens on the next visit`;
  async function clearAndGoOn(tab, devtools, site) {
    await tab.evaluate((wait) => cache.set('a', 1).then(() => new Promise((done) => setTimeout(done, wait))), wait);
    await devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'all' });
    // For up to a second, the tab may still have the deleted files.
    const worksAgain = async () => !(await cache.has('a')) && cache.set('b', 2).then(() => true);
    await expect.poll(() => tab.evaluate(worksAgain).catch(String), { intervals: [50] }).toBe(true);
    await tab.reload();
    expect(await tab.evaluate(() => start({ store: opfsStore() }) ?? cache.get('b'))).toBe(2);
  }
  testOnDisk(title, async ({ openTab, site }) => {
    const tab = await open(openTab);
    await clearAndGoOn(tab, await tab.createCDPSession(), site);
  });
  test(`${title}, in a private window`, WIDE, async ({ openTab, site }) => {
    const tab = await open(openTab);
    await clearAndGoOn(tab, await tab.context().newCDPSession(tab), site);
  });
}

testOnDisk('an idle tab works again after site data is cleared under a busy one', async ({ openTab, site }) => {
  const [idle, busy] = [await open(openTab), await open(openTab)];
  const devtools = await busy.createCDPSession();
  for (const tab of [idle, busy]) await tab.evaluate(() => cache.set('a', 1));
  await devtools.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'all' });
  await expect.poll(() => idle.evaluate(() => cache.add('a', 2)).catch(String)).toBe(true);
});

/** What the store alone gives, and what a cache that may fall back does. */
async function tryStore(options) {
  const alone = await createCache({ store: opfsStore(options) })
    .get('a')
    .catch(({ code, message }) => `${code}: ${message}`);
  start({ store: firstAvailable(opfsStore(options), indexedDbStore()) });
  await cache.set('a', 1);
  return [alone, cache.stats().store, reported];
}

test('a service worker is refused, and falls back', async ({ openTab }) => {
  const page = await openTab();
  const registered = page.context().waitForEvent('serviceworker');
  await page.evaluate(() => void navigator.serviceWorker.register('/main.js', { type: 'module' }));
  const worker = await registered;
  await expect.poll(() => worker.evaluate(() => typeof start)).toBe('function');
  expect(await worker.evaluate(tryStore)).toEqual([
    expect.stringMatching(/^UNSUPPORTED: .*service worker/),
    'indexeddb',
    [],
  ]);
});

test('a page that forbids inline workers is told to serve the file, which then works', async ({ openTab }) => {
  const outcome = async (options) => (await openTab({ path: '/csp' })).evaluate(tryStore, options);
  expect(await outcome()).toEqual([expect.stringMatching(/^UNSUPPORTED: .*workerUrl/), 'indexeddb', []]);
  expect(await outcome({ workerUrl: '/missing.js' })).toEqual([
    expect.stringMatching(/^STORE_FAILED: .*missing.js did not start/),
    'indexeddb',
    ['STORE_FAILED'],
  ]);
  expect(await outcome({ workerUrl: '/opfs-worker.js' })).toEqual([undefined, 'opfs', []]);

  // Now there is data, which a clear() of another store would leave behind.
  const cleared = (await openTab({ path: '/csp' })).evaluate(() => {
    start({ store: firstAvailable(opfsStore({ workerUrl: '/missing.js' }), indexedDbStore()) });
    return codeOf(cache.clear());
  });
  expect(await cleared).toBe('STORE_FAILED');
});

test('a frame that may not use storage is refused', WIDE, async ({ openTab, site }) => {
  const page = await openTab();
  await page.evaluate(() => {
    document.body.innerHTML = '<iframe sandbox="allow-scripts" srcdoc="sandboxed"></iframe>';
  });
  await expect(page.frameLocator('iframe').locator('body')).toHaveText('sandboxed');
  const frame = page.frames()[1];
  await frame.addScriptTag({ content: site.script, type: 'module' });
  expect(await frame.evaluate(() => codeOf(createCache({ store: opfsStore() }).get('a')))).toBe('UNSUPPORTED');
});

test('a bad option is refused at once', async ({ openTab }) => {
  const bad = [
    ...['', '/a', 'a/', 'a//b', '..', 'a/../b', 'a\\b', 'a'.repeat(300), 1].map((directory) => ({ directory })),
    ...[{ workerUrl: '' }, { workerUrl: {} }, { workerUrl: 'data:,' }, { maxBytes: -1 }, { database: 'a' }],
  ];
  const codes = await (await openTab()).evaluate(
    (bad) => Promise.all(bad.map((options) => codeOf((async () => opfsStore(options))()))),
    bad,
  );
  expect(codes).toEqual(bad.map(() => 'INVALID_OPTION'));
});
