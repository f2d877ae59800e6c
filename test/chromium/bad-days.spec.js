// After each of these days, every edit that was accepted has taken effect once and in order, or is still listed.
import { appIn, EDITS, test } from '../bad-days/fixtures.js';
import { sendPage, unreachable } from '../bad-days/server.js';
import { expect, WIDE } from '../harness/fixtures.js';
import { withBrowser } from '../harness/killable.js';

const PAUSED = ['one paused', 'two pending', 'three pending'];
const DAYS = 86_400_000;

const redirect = (status, location) => (response) => response.writeHead(status, { location }).end();

function networkDays(day) {
  day('the session expires, and the server says so in each of its ways', async ({ day, server }) => {
    const ways = [
      [server.signedOut],
      ...[301, 302, 303, 307, 308].flatMap((status) => [
        [redirect(status, '/login?next=/api/doc'), { expect: false }],
        [redirect(status, '/welcome')],
      ]),
    ];
    const tab = await day.openTab();
    for (const [signedOut, options] of ways) {
      await tab.open(options);
      await day.queue(tab);
      server.expireSessions();
      Object.assign(server, { trouble: undefined, signedOut, effects: [] });
      await tab.flush();
      expect([await tab.listed(), server.effects]).toEqual([PAUSED, []]);
      expect(await tab.login()).toBe(204);
      await day.ends(tab);
    }
  });

  day('the login is a request like any other, behind a paused write', async ({ day, server }) => {
    const tab = await day.openTab();
    await day.queue(tab);
    server.expireSessions();
    server.trouble = undefined;
    await tab.flush();
    expect([await tab.login('/api/session'), await tab.listed()]).toEqual([204, PAUSED]);
    await day.ends(tab);
  });

  day('a portal answers every request with its own page', async ({ day, server }) => {
    const tab = await day.openTab();
    server.trouble = (_, response) => sendPage(response, 200, '<h1>Hotel Wi-Fi</h1>');
    for (const text of EDITS) expect(await tab.edit(text)).toBe('accepted');
    await tab.flush();
    expect(await tab.listed()).toEqual(PAUSED);
    await day.ends(tab);
  });

  day('a proxy gives its error pages, and redirects to a place that the page may not read', async ({ day, server }) => {
    const tab = await day.openTab();
    await day.queue(tab);
    const elsewhere = server.url.replace('127.0.0.1', 'localhost');
    for (const status of [500, 502, 503, 504, 511, 408, 429, 307]) {
      const { arrivals } = server;
      server.trouble = (_, response) => response.writeHead(status, { location: elsewhere }).end('<h1>Error</h1>');
      await tab.flush();
      expect([server.arrivals > arrivals, (await tab.listed()).length]).toEqual([true, 3]);
    }
    for (const status of [403, 404]) {
      server.trouble = (_, response) => sendPage(response, status, '<h1>Blocked</h1>');
      await tab.retryAll();
      await expect.poll(() => tab.flush().then(tab.listed)).toEqual(EDITS.map((text) => `${text} failed`));
    }
    server.trouble = undefined;
    await tab.retryAll();
    await day.ends(tab);
  });

  day('the link stalls, and the page is reloaded', async ({ day, server }) => {
    const tab = await day.openTab();
    server.trouble = () => true;
    await tab.page.evaluate((texts) => void texts.map((text) => app.edit(text)), EDITS);
    await expect.poll(async () => [(await tab.listed()).length, server.arrivals]).toEqual([3, 1]);
    await tab.page.reload();
    server.trouble = undefined;
    await tab.open();
    expect(await tab.edit('four')).toBe('accepted');
    await day.ends(tab, [...EDITS, 'four']);
  });

  day('the server is still at work when the time is up, and answers the repeats with 409', async ({ day, server }) => {
    const tab = await day.openTab({ timeout: 1000 });
    const finishing = new Promise((finish) => Object.assign(server, { finish }));
    server.work = () => finishing;
    for (const text of EDITS) expect(await tab.edit(text)).toBe('accepted');
    await expect.poll(() => tab.flush().then(() => server.arrivals)).toBeGreaterThan(3);
    server.finish();
    await day.ends(tab);
  });

  day('the server repeats one 500 for as long as it keeps the key', async ({ day, server }) => {
    const tab = await day.openTab();
    await day.queue(tab);
    const statuses = [500];
    server.work = () => statuses.shift();
    server.trouble = undefined;
    for (const _ of EDITS) await tab.flush();
    expect(server.effects).toEqual([]);
    const retry = async () => app.outbox.retry((await app.outbox.list())[0].id, { newKey: true });
    await expect.poll(() => tab.page.evaluate(retry)).toBe(true);
    await day.ends(tab);
  });
}

function deviceDays(day) {
  const setQuota = async ({ page }, { url }, quotaSize) =>
    (await page.context().newCDPSession(page)).send('Storage.overrideQuotaForOrigin', { origin: url, quotaSize });
  const MANY = Array.from({ length: 12 }, (_, i) => `edit${i}`);

  day('the quota is full', async ({ day, server }) => {
    const tab = await day.openTab();
    await setQuota(tab, server, 1_000_000);
    await day.queue(tab, MANY, 20_000);
    await tab.fill();
    expect(await tab.edit('refused', 200_000)).toBe('QUOTA_EXCEEDED');
    const discardLast = async () => app.outbox.discard((await app.outbox.list()).at(-1).id);
    expect(await tab.page.evaluate(discardLast)).toBe(true);
    await day.ends(tab, MANY.slice(0, -1));
    await day.ends(await day.openTab(), MANY.slice(0, -1));
  });

  day('the quota shrinks to less than is stored', async ({ day, server }) => {
    const tab = await day.openTab();
    await day.queue(tab, MANY, 20_000);
    await tab.close();
    await setQuota(tab, server, 1);
    await tab.page.reload();
    await tab.open();
    await day.ends(tab, MANY);
    await day.ends(await day.openTab(), MANY);
  });

  for (const [way, jump] of [
    ['back', -3 * DAYS],
    ['forward', 400 * DAYS],
  ]) {
    day(`the clock jumps ${way} during a back-off`, async ({ day, server }) => {
      const tab = await day.openTab();
      await day.queue(tab);
      server.trouble = (_, response) => response.writeHead(503, { 'retry-after': '1' }).end();
      await tab.retryAll();
      await tab.flush();
      await tab.page.evaluate((jump) => localStorage.setItem('clock', jump), jump);
      server.trouble = undefined;
      await expect.poll(tab.listed).toEqual([]);
      expect(await tab.edit('four')).toBe('accepted');
      await day.ends(tab, [...EDITS, 'four']);
    });
  }

  day('the key is lost, or mistyped and then typed right', async ({ day }) => {
    const tab = await day.openTab();
    await day.queue(tab);
    await tab.close();
    await tab.open({ key: 'b' });
    const locked = EDITS.map(() => 'DECRYPT_FAILED failed');
    expect([await tab.edit('new'), await tab.listed().then((all) => all.slice(0, 3))]).toEqual(['accepted', locked]);
    await day.ends(tab, ['new'], locked);
    await day.queue(tab, ['last']);
    await tab.open({ key: 'a', previous: ['b'] });
    await day.ends(tab, ['new', ...EDITS, 'last']);
  });

  day('the key is changed, and the old one is dropped later', async ({ day }) => {
    const tab = await day.openTab();
    await day.queue(tab);
    await tab.open({ key: 'b', previous: ['a'] });
    await day.ends(tab);
    await tab.open({ key: 'c' });
    expect([await tab.listed(), await tab.edit('four')]).toEqual([[], 'accepted']);
    await day.ends(tab, [...EDITS, 'four']);
  });
}

function tabDays(day) {
  day('a tab leaves at each step of storing an edit', async ({ day, server }) => {
    const other = await day.openTab();
    const leaving = await day.openTab();
    let steps = 0;
    for (let isStored = false; !isStored; steps++) {
      Object.assign(server, { effects: [], trouble: unreachable });
      await leaving.flush();
      isStored = await leaving.page.evaluate(
        (steps) =>
          new Promise((resolve) => {
            let left = steps;
            app.onStep = () => left-- <= 0 && !resolve(false);
            app.edit('old').then(() => resolve(true));
          }),
        steps,
      );
      await leaving.page.reload();
      server.trouble = undefined;
      expect(await other.edit('new')).toBe('accepted');
      await expect.poll(() => other.flush().then(other.listed)).toEqual([]);
      await leaving.open();
      await day.ends(leaving, isStored || server.effects.length > 1 ? ['old', 'new'] : ['new']);
    }
    // It has left before the commit and after it, and has then stayed.
    expect(steps).toBeGreaterThan(2);
  });

  day('a tab is frozen while it sends', ({ server, setting, runtimeName, launchOptions, playwright }) =>
    withBrowser({ runtimeName, launchOptions, playwright }, async (browser) => {
      const [other, tab] = [
        appIn(await browser.openTab(server.url), setting),
        appIn(await browser.openTab(server.url), setting),
      ];
      await tab.open();
      await tab.login();
      server.trouble = () => true;
      await tab.page.evaluate((texts) => void texts.map((text) => app.edit(text)), EDITS);
      await expect.poll(async () => [(await tab.listed()).length, server.arrivals]).toEqual([3, 1]);
      const devtools = await tab.page.createCDPSession();
      await devtools.send('Page.setWebLifecycleState', { state: 'frozen' });
      server.trouble = undefined;
      await other.open();
      expect(await other.edit('four')).toBe('accepted');
      await expect.poll(other.listed).toEqual([]);
      await devtools.send('Page.setWebLifecycleState', { state: 'active' });
      await expect.poll(() => tab.flush().then(tab.listed)).toEqual([]);
      expect(server.effects).toEqual([...EDITS, 'four']);
    }),
  );
}

/** The stored bytes, as the page can read and replace them: OPFS's two files, or each of IndexedDB's records. */
const DISKS = {
  opfs: async () => {
    await app.close();
    await navigator.locks.request('stashline:opfs:stashline files', () => {});
    const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle('stashline');
    const read = async (name) =>
      new Uint8Array(await (await (await folder.getFileHandle(name)).getFile()).arrayBuffer());
    globalThis.saved = { 'stashline.data': await read('stashline.data'), 'stashline.log': await read('stashline.log') };
    globalThis.putBack = async (files) => {
      await app.close();
      await navigator.locks.request('stashline:opfs:stashline files', async () => {
        for (const [name, bytes] of Object.entries(files)) {
          const file = await (await folder.getFileHandle(name)).createWritable();
          await file.write(bytes);
          await file.close();
        }
      });
    };
    return Object.entries(saved).map(([name, { length }]) => [name, length]);
  },
  indexeddb: async () => {
    await app.outbox.close();
    const items = [];
    for await (const { id } of app.connection.list('default/')) items.push((await app.connection.read([id], true))[0]);
    globalThis.saved = Object.fromEntries(items.map(({ id, bytes }) => [id, bytes]));
    globalThis.putBack = async (records) => {
      await app.outbox.close();
      await app.cache.clear();
      await app.connection.write(items.map((item) => ({ id: item.id, item: { ...item, bytes: records[item.id] } })));
    };
    return items.map(({ id, bytes }) => [id, bytes.length]);
  },
};

/** test/node/outbox-damage.spec.js takes every byte in turn, which would take a browser half an hour. */
const SPOTS_IN_A_FILE = { opfs: 8, indexeddb: 1 };

function damageDays(day) {
  day('a stored byte is damaged, or cut off', async ({ day, server, setting }) => {
    test.slow();
    const tab = await day.openTab();
    await day.queue(tab);
    const files = await tab.page.evaluate(DISKS[setting.store]);
    const count = SPOTS_IN_A_FILE[setting.store];
    for (const [name, length] of files) {
      const spots = Array.from({ length: count }, (_, i) => Math.floor((length * (i + 0.5)) / count));
      for (const at of [...spots, 'end']) {
        await tab.page.evaluate(
          ([name, at]) => {
            const bytes =
              at === 'end' ? saved[name].slice(0, -1) : saved[name].map((byte, i) => (i === at ? ~byte : byte));
            return putBack({ ...saved, [name]: bytes });
          },
          [name, at],
        );
        server.forgetKeys();
        Object.assign(server, { effects: [], trouble: undefined });
        await tab.open();
        expect(await tab.edit('four')).toBe('accepted');
        await expect
          .poll(() => tab.flush().then(async () => (await tab.listed()).every((each) => each.endsWith('failed'))))
          .toBe(true);
        const [listed, missing] = [await tab.listed(), EDITS.filter((text) => !server.effects.includes(text))];
        expect(server.effects, `${name} at ${at}`).toEqual(
          [...EDITS, 'four'].filter((text) => !missing.includes(text)),
        );
        expect([listed.length, missing.length <= 1], `${name} at ${at}`).toEqual([missing.length, true]);
      }
    }
  });
}

for (const store of ['indexeddb', 'opfs']) {
  for (const way of ['own', 'routed']) {
    test.describe(`a bad day for ${way} writes on ${store}:`, () => {
      test.describe.configure({ mode: 'parallel' });
      test.use({ setting: { store, way } });
      for (const days of [networkDays, deviceDays, tabDays, damageDays]) {
        days((title, run) => test(title, store === 'indexeddb' && days === networkDays ? {} : WIDE, run));
      }
    });
  }
}
