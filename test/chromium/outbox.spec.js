// The outbox where a browser has a say: being offline, Background Sync, a frozen tab, and a tab of an earlier release.
import { text } from 'node:stream/consumers';
import { bundle } from '../../scripts/build/bundle.js';
import { listen } from '../../scripts/test/site.js';
import { bundleWithRelease, RELEASES } from '../harness/released.js';
import { expect, test, WIDE } from '../harness/tabs.js';

/** `sent` has each input that this tab's outbox has sent. With `stalls`, no attempt ends. */
const startOutbox = (page, stalls) =>
  page.evaluate((stalls) => {
    start();
    globalThis.sent = [];
    const send = (input) => sent.push(input) && stalls && new Promise(() => {});
    globalThis.outbox = createOutbox(cache, { save: { send } });
  }, stalls);
const sentBy = (page) => expect.poll(() => page.evaluate(() => sent), { timeout: 10_000 });

test('a write is committed strictly, waits offline with no attempt, and goes when the network is back', async ({
  openTab,
  context,
}) => {
  const page = await openTab();
  await startOutbox(page);
  await context.setOffline(true);
  const modes = await page.evaluate(async () => {
    await cache.set('warm', 1);
    const modes = new Set();
    const { transaction } = IDBDatabase.prototype;
    IDBDatabase.prototype.transaction = function (...args) {
      if (args[1] === 'readwrite') modes.add(args[2].durability);
      return transaction.apply(this, args);
    };
    await outbox.add('save', 1);
    await new Promise((resolve) => setTimeout(resolve, 100));
    return [[...modes], sent, (await outbox.list())[0].attempts];
  });
  expect(modes).toEqual([['strict'], [], 0]);
  await context.setOffline(false);
  await sentBy(page).toEqual([1]);
});

test('a stalled write does not hold up the outbox of another database', async ({ openTab }) => {
  const page = await openTab();
  await page.evaluate(async () => {
    globalThis.sent = [];
    const send = (input) => sent.push(input) && new Promise(() => {});
    for (const database of ['ada', 'grace']) {
      const cache = createCache({ name: 'app', store: indexedDbStore({ database }) });
      await createOutbox(cache, { save: { send } }).add('save', database);
    }
  });
  await sentBy(page).toEqual(['ada', 'grace']);
});

for (const fate of ['closed', 'frozen']) {
  test(
    `another tab takes over from a sender that is ${fate}`,
    fate === 'frozen' ? WIDE : {},
    async ({ openTab, context }) => {
      const [first, second] = [await openTab(), await openTab()];
      await startOutbox(first, true);
      await first.evaluate(() => Promise.all([outbox.add('save', 1), outbox.add('save', 2)]).then(() => {}));
      await sentBy(first).toEqual([1]);
      await startOutbox(second);
      expect(await second.evaluate(async () => [(await outbox.list())[0].state, sent])).toEqual(['sending', []]);
      if (fate === 'closed') await first.close();
      else {
        const devtools = await context.newCDPSession(first);
        await devtools.send('Debugger.enable');
        await devtools.send('Debugger.pause');
      }
      await sentBy(second).toEqual([1, 2]);
    },
  );
}

for (const release of RELEASES) {
  test(`clear() in a tab of ${release} erases the writes, and its budget evicts none`, WIDE, async ({ openTab }) => {
    const [page, released] = [await openTab(), await openTab()];
    const contents = `import { createCache } from 'stashline'; import { indexedDbStore } from 'stashline/indexeddb';
    globalThis.old = createCache({ store: indexedDbStore({ maxEntries: 8 }) });`;
    await released.addScriptTag({
      content: await bundleWithRelease(release, undefined, {
        format: 'iife',
        entryPoints: undefined,
        stdin: { contents, resolveDir: '.' },
      }),
    });
    await startOutbox(page, true);
    await page.evaluate(async () => Object.assign(globalThis, await outbox.add('save', 1)) && 0);
    await released.evaluate(async () => {
      for (let i = 0; i < 20; i++) await old.set(`k${i}`, i);
    });
    expect(await page.evaluate(async () => (await createOutbox(cache, { save: { send() {} } }).list()).length)).toBe(1);
    await released.evaluate(() => old.clear());
    expect(await page.evaluate(async () => [await codeOf(done), await outbox.list()])).toEqual(['CLOSED', []]);
  });
}

test("a service worker's route queues a write, which a page can send, as can Background Sync with no page", async ({
  page,
  context,
  site,
}) => {
  const [worker] = await bundle('test/chromium/outbox-worker.js', { format: 'iife' });
  const taken = [];
  let isDown = true;
  const server = await listen(async (request, response) => {
    const script = { '/sw.js': worker.text, '/main.js': site.script }[request.url];
    if (script) return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
    if (request.method === 'GET') return response.end('<!doctype html><script type="module" src="/main.js"></script>');
    if (isDown) return response.destroy();
    taken.push(await text(request));
    return response.end();
  });
  const devtools = await context.newCDPSession(page);
  const registered = new Promise((resolve) =>
    devtools.on('ServiceWorker.workerRegistrationUpdated', ({ registrations: [one] }) => one && resolve(one)),
  );
  await devtools.send('ServiceWorker.enable');
  await page.goto(server.url);
  await page.evaluate(async () => {
    navigator.serviceWorker.register('/sw.js');
    await new Promise((resolve) => navigator.serviceWorker.addEventListener('controllerchange', resolve));
  });
  const post = (body) =>
    page.evaluate(
      (body) =>
        fetch('/api/notes', { method: 'POST', body }).then((response) => [
          response.status,
          response.headers.get('cache-status'),
        ]),
      body,
    );
  const QUEUED = [202, 'stashline; fwd=method; detail=queued'];
  expect([await post('a'), await post('b')]).toEqual([QUEUED, QUEUED]);
  await devtools.send('ServiceWorker.stopAllWorkers');
  isDown = false;
  const left = await page.evaluate(async () => {
    const outbox = createOutbox(createCache({ store: indexedDbStore() }), {});
    await outbox.flush();
    return outbox.list().finally(outbox.close);
  });
  expect([left, taken]).toEqual([[], ['a', 'b']]);

  isDown = true;
  expect(await post('c')).toEqual(QUEUED);
  await devtools.send('ServiceWorker.stopAllWorkers');
  isDown = false;
  const { registrationId } = await registered;
  await devtools.send('ServiceWorker.dispatchSyncEvent', {
    origin: server.url,
    registrationId,
    tag: 'stashline-outbox',
    lastChance: false,
  });
  await expect.poll(() => taken).toEqual(['a', 'b', 'c']);
  await server.stop();
});

test('an answer shows that `navigator.onLine` is wrong, and the whole lane is sent', async ({ openTab }) => {
  const page = await openTab({ before: () => Object.defineProperty(navigator, 'onLine', { value: false }) });
  await startOutbox(page);
  const sent = await page.evaluate(async () => {
    for (let i = 0; i < 10; i++) await outbox.add('save', i);
    await outbox.flush();
    return sent;
  });
  expect(sent).toHaveLength(10);
});

test('a routed write is sent from a sandboxed frame, where asking for the service worker throws', async ({
  openTab,
  site,
}) => {
  const page = await openTab();
  await page.setContent('<iframe sandbox="allow-scripts" srcdoc="<p>"></iframe>');
  const frame = page.frames()[1];
  await frame.addScriptTag({ content: site.script, type: 'module' });
  await frame.waitForFunction(() => globalThis.createOutbox);
  const outcome = await frame.evaluate(async () => {
    const cache = createCache();
    cache.on('error', () => {});
    const [outbox, taken] = [createOutbox(cache, {}), []];
    let tries = 0;
    const origin = async (request) =>
      tries++ ? Response.json(taken.push(await request.text())) : Promise.reject(new TypeError('Down'));
    const { status } = await createFetch(cache, { fetch: origin, outbox })('https://a.test/', {
      method: 'POST',
      body: 'a',
    });
    await outbox.flush();
    return [status, taken, await outbox.list()];
  });
  expect(outcome).toEqual([202, ['a'], []]);
});

/** A page and its service worker, whose API takes only the token `right`. */
const withWorker = test.extend({
  async app({ page, site }, use) {
    const [worker] = await bundle('test/chromium/outbox-token-worker.js', { format: 'iife' });
    const app = { taken: [], refused: [], isDown: false };
    const server = await listen(async (request, response) => {
      const script = { '/sw.js': worker.text, '/main.js': site.script }[request.url];
      if (script) return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
      if (request.method === 'GET')
        return response.end('<!doctype html><script type="module" src="/main.js"></script>');
      if (app.isDown) return response.destroy();
      const isRight = request.headers.authorization === 'right';
      (isRight ? app.taken : app.refused).push(await text(request));
      return response.writeHead(isRight ? 200 : 401).end();
    });
    await page.goto(server.url);
    await page.evaluate(async () => {
      navigator.serviceWorker.register('/sw.js');
      await new Promise((resolve) => navigator.serviceWorker.addEventListener('controllerchange', resolve));
      start({ encryption: undefined });
      const send = (body, { idempotencyKey }) =>
        fetch('/own', { method: 'POST', body, headers: { authorization: 'right', 'idempotency-key': idempotencyKey } });
      globalThis.openOutbox = () => Object.assign(globalThis, { outbox: createOutbox(cache, { save: { send } }) }) && 0;
      openOutbox();
    });
    await use(app);
    await server.stop();
  },
});

withWorker('an open page sends in preference to a service worker that has no token', async ({ app, page }) => {
  const edits = Array.from({ length: 10 }, (_, i) => `${i}`);
  await page.evaluate(async (edits) => {
    const added = [];
    for (const edit of edits) added.push(await outbox.add('save', edit));
    await added.at(-1).done;
  }, edits);
  expect(app.taken).toEqual(edits);
});

withWorker("a page sends the writes that its service worker's 401 has paused", async ({ app, page }) => {
  app.isDown = true;
  await page.evaluate(async () => {
    for (const edit of ['a', 'b']) await outbox.add('save', edit);
    await outbox.close();
  });
  app.isDown = false;
  await expect.poll(() => app.refused).toEqual(['a']);
  await page.evaluate(() => openOutbox());
  await expect.poll(() => app.taken).toEqual(['a', 'b']);
});

withWorker(
  "a page's flush() has a stopped service worker try what its route has paused",
  async ({ app, page, context }) => {
    app.isDown = true;
    await page.evaluate(async () => {
      for (const body of ['a', 'b']) await fetch('/api/notes', { method: 'POST', body });
    });
    app.isDown = false;
    const statesAfterFlush = () => outbox.flush().then(async () => (await outbox.list()).map(({ state }) => state));
    await expect.poll(() => page.evaluate(statesAfterFlush)).toEqual(['paused', 'pending']);
    const devtools = await context.newCDPSession(page);
    await devtools.send('ServiceWorker.enable');
    await devtools.send('ServiceWorker.stopAllWorkers');
    await page.evaluate(() => cache.set('token', 'right'));
    expect([await page.evaluate(statesAfterFlush), app.taken]).toEqual([[], ['a', 'b']]);
    expect(await page.evaluate(() => reported)).toEqual([]);
  },
);
