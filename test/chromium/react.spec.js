import { bundle } from '../../scripts/build/bundle.js';
import { serveScripts } from '../../scripts/test/site.js';
import { test as base, expect } from '../harness/fixtures.js';

const test = base.extend({
  async page({ page }, use) {
    const [script] = await bundle('test/chromium/react-page.js');
    const site = await serveScripts({ '/main.js': script.text });
    const problems = [];
    page
      .on('pageerror', (error) => problems.push(error.message))
      .on('console', (line) => line.type() === 'error' && problems.push(line.text()));
    await page.goto(site.url);
    await use(page);
    await site.stop();
    expect(problems).toEqual([]);
  },
});

const shows = (page, text) => expect(page.getByRole('button')).toHaveText(text);
const loadCount = (page, count) => expect.poll(() => page.evaluate(() => loads.length)).toBe(count);

/** Settles the load with this number, which must be the latest. */
async function give(page, count, text) {
  await loadCount(page, count);
  await page.evaluate((text) => loads.at(-1).give(text), text);
}

test('in StrictMode a component loads once, shows a hot entry on its first render, and aborts what it leaves', async ({
  page,
}) => {
  await page.evaluate(() => show('a*'));
  await give(page, 1, 'one');
  await shows(page, 'one');
  await page.evaluate(() => show('b'));
  await loadCount(page, 2);
  await page.evaluate(() => show('a*'));
  await expect.poll(() => page.evaluate(() => loads[1].signal.aborted)).toBe(true);
  await page.evaluate(() => ui.set('ab', 'not its key').then(() => show(null)));
  expect(await page.evaluate(() => [renders, loads.length])).toEqual([['loading', 'one', 'loading', 'one', ''], 2]);
});

test('a component follows writes, expiry and invalidation from another tab', async ({ page, context }) => {
  const other = await context.newPage();
  await other.goto(page.url());
  await page.evaluate(() => show('a', { tags: 'users' }));
  await give(page, 1, 'one');
  await shows(page, 'one');
  await other.evaluate(() => ui.set('a', { text: 'theirs' }, { tags: 'users' }));
  await shows(page, 'theirs');
  await other.evaluate(() => cache.deleteByTag('others').then(() => ui.expire('a')));
  await shows(page, 'theirs stale');
  await give(page, 2, 'two');
  await shows(page, 'two');

  await other.evaluate(() => cache.deleteByTag('users'));
  await shows(page, 'loading');
  await loadCount(page, 3);
  await page.evaluate(() => cache.deleteByTag('users'));
  await give(page, 3, 'invalidated');
  await give(page, 4, 'three');
  await shows(page, 'three');
  await other.evaluate(() => cache.clear());
  await shows(page, 'loading');
  expect(await page.evaluate(() => renders.join())).not.toContain('invalidated');
});

test('after expireByTag a component keeps its data and loads again, even during a refresh', async ({ page }) => {
  await page.evaluate(() => show('a', { tags: 'users' }));
  await give(page, 1, 'one');
  await shows(page, 'one');
  await page.evaluate(() => renders.splice(0) && cache.expireByTag('users'));
  await shows(page, 'one stale');
  await loadCount(page, 2);
  await page.evaluate(() => cache.expireByTag('users'));
  await loadCount(page, 3);
  await page.evaluate(() => loads[1].give('outdated'));
  await give(page, 3, 'three');
  await shows(page, 'three');
  expect(await page.evaluate(() => [...new Set(renders)])).toEqual(['one stale', 'three']);
});

test('a failed refresh keeps the data and gives the error, until one succeeds', async ({ page }) => {
  await page.evaluate(() => ui.set('a', { text: 'old' }).then(() => hydrate('a')));
  await shows(page, 'old');
  expect(await page.evaluate(() => renders)).toEqual(['loading', 'old']);
  await page.getByRole('button').click();
  await shows(page, 'old loading');
  await loadCount(page, 1);
  await page.evaluate(() => loads[0].reject(new Error('down')));
  await shows(page, 'old down');
  await page.getByRole('button').click();
  await give(page, 2, 'new');
  await shows(page, 'new');
});

test("a failure that a stale value hides is shown, and another version's write starts no load", async ({ page }) => {
  await page.evaluate(() => cache.on('error', () => {}) && show('a', { staleIfError: '1h', version: 1 }));
  await give(page, 1, 'one');
  await shows(page, 'one');
  await page.getByRole('button').click();
  await loadCount(page, 2);
  await page.evaluate(() => loads[1].reject(new Error('down')));
  await shows(page, 'one down');
  await page.evaluate(() => ui.set('a', { text: 'newer shape' }, { version: 2 }));
  await page.waitForTimeout(200);
  expect(await page.evaluate(() => [renders.at(-1), loads.length])).toEqual(['one down', 2]);
});

test('SWR stores no reply to a request from before a clear', async ({ page }) => {
  await page.evaluate(() => showSwr());
  await loadCount(page, 1);
  await page.evaluate(() => cache.clear().then(() => loads[0].give({ when: new Date(0) })));
  await expect.poll(() => page.evaluate(() => renders.at(-1))).toContain('1970');
  expect(await page.evaluate(() => cache.usage())).toMatchObject({ entries: 0 });
});

test('SWR has its data on the first render after a reload, and a filtered mutate and a clear reach it', async ({
  page,
}) => {
  const entries = () => page.evaluate(async () => (await cache.usage()).entries);
  const load = async () => {
    await page.evaluate(() => showSwr());
    await loadCount(page, 1);
    await page.evaluate(() => loads[0].give({ when: new Date(0) }));
    await expect.poll(entries).toBe(1);
  };
  await load();
  await page.reload();
  await page.evaluate(() => showSwr());
  expect(await page.evaluate(() => renders[0])).toBe('1970-01-01T00:00:00.000Z');
  await page.evaluate(() => mutate((key) => key[0] === 'user', undefined, { revalidate: false }));
  await expect.poll(entries).toBe(0);

  await page.reload();
  await load();
  expect(await page.evaluate(() => cache.clear().then(() => [...provider().keys()]))).toEqual([]);
});
