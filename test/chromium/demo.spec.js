import { test as base, expect, inFolder, WIDE } from '../harness/fixtures.js';
import { startProgram } from '../harness/process.js';

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  demo: async ({}, use) => {
    const demo = await startProgram('demo/server/main.ts');
    await use(demo);
    await demo.stop();
  },
});

const source = (page) => page.locator('#source');
const press = (page, name) => page.getByRole('button', { name }).click();

async function open(page, url) {
  await page.goto(`${url}/#/issues/2`);
  await expect(page.locator('#payload')).toContainText('"issue"');
}

test('the demo reloads and reads its data with the server stopped', async ({ page, demo }) => {
  await open(page, demo.url);
  await expect(source(page)).toHaveText('network');
  await expect(page.getByRole('status')).toContainText('Kernel: wasm. Store: indexeddb.');
  await press(page, 'Fetch again');
  await expect(source(page)).toHaveText('hot');
  await page.evaluate(() => navigator.serviceWorker.ready);
  await demo.stop();

  await page.reload();
  await expect(source(page)).toHaveText('store');
  await expect(page.locator('#payload')).toContainText('"issue"');
  await page.clock.setFixedTime(Date.now() + 86_400_000);
  await press(page, 'Fetch again');
  await expect(source(page)).toHaveText('stale');
  await page.getByRole('link', { name: 'Example 3', exact: true }).click();
  await expect(page.getByRole('alert')).toContainText('nothing is stored');
  await page.getByRole('link', { name: 'Example 2', exact: true }).click();
  await page.screenshot({ path: 'test-results/demo.png' });
});

test(
  "the demo's second tab follows an invalidation, a switch of store and a logout",
  WIDE,
  async ({ context, demo }) => {
    const [one, two] = [await context.newPage(), await context.newPage()];
    await open(one, demo.url);
    await open(two, demo.url);
    await expect(source(two)).toHaveText('store');
    await press(one, 'Invalidate tag');
    await expect(two.locator('#requests')).toContainText('Invalidated in another tab');
    await expect(source(two)).toHaveText('network');

    for (const store of ['cache-api', 'opfs']) {
      await one.getByLabel('Store').selectOption(store);
      await expect(two.getByRole('status')).toContainText(new RegExp(`Entries: 3,.*Store: ${store}`));
    }
    await one.getByLabel('Server fails').check();
    await press(one, 'Invalidate tag');
    await expect(one.getByRole('alert')).toContainText('503');

    await press(one, 'Log out');
    await expect(two.getByRole('alert')).toContainText('logged out');
    await expect(two.getByRole('status')).toContainText('Entries: 0,');
    await expect(two.locator('#payload')).toBeEmpty();
  },
);

test("the demo's edits show at once, outlast a reload, reach a second tab, and are sent or refused later", async ({
  context,
  demo,
}) => {
  const [one, two] = [await context.newPage(), await context.newPage()];
  for (const page of [one, two]) await open(page, demo.url);
  const row = (page, list, text) => page.locator(`#${list} li`, { hasText: text });
  const write = async (page, text) =>
    page
      .getByLabel('Note', { exact: true })
      .fill(text)
      .then(() => page.keyboard.press('Enter'));
  const onServer = async () => {
    const { stars, notes } = await (await fetch(`${demo.url}/api/notebook`)).json();
    return [stars, notes.map(({ text }) => text)];
  };

  await one.getByLabel('Offline', { exact: true }).check();
  await press(one, 'Star');
  await write(one, 'Draft');
  await row(one, 'notes', 'Sent when').getByRole('button', { name: 'Delete' }).click();
  await expect(one.locator('#outbox li')).toHaveCount(3);
  await one.reload();
  await expect(row(one, 'notes', 'Draft')).toContainText('waiting');
  await row(two, 'notes', 'Draft').getByRole('button', { name: 'Edit' }).click();
  await write(two, '<b>Final</b>');
  await expect(one.locator('#notes p')).toHaveText(['<b>Final</b>']);
  await expect(two.getByRole('button', { name: 'Star' })).toHaveAttribute('aria-pressed', 'true');

  await one.getByLabel('Offline', { exact: true }).uncheck();
  await expect(two.locator('#outbox li')).toHaveCount(0, { timeout: 15_000 });
  expect(await onServer()).toEqual([['pull_request', 'issues'], ['<b>Final</b>']]);

  await one.getByLabel('Server refuses edits').check();
  for (const text of ['Check the labels', 'Ask about milestones']) await write(one, text);
  await expect(two.locator('#outbox li', { hasText: 'refusing' })).toHaveCount(2);
  await expect(two.locator('#notes p')).toHaveText(['<b>Final</b>']);
  await one.getByLabel('Server refuses edits').uncheck();
  await row(one, 'outbox', 'milestones').getByRole('button', { name: 'Discard' }).click();
  await row(one, 'outbox', 'labels').getByRole('button', { name: 'Retry' }).click();
  await expect.poll(async () => (await onServer())[1]).toEqual(['<b>Final</b>', 'Check the labels']);
  await expect(two.locator('#outbox li')).toHaveCount(0);

  await write(one, 'x'.repeat(201));
  await expect(row(one, 'outbox', 'xxx')).toContainText('200 characters');
  await one.getByLabel('Offline', { exact: true }).check();
  await write(one, 'Written offline');
  await expect(row(one, 'notes', 'Written offline')).toContainText('waiting');
  await one.screenshot({ path: 'test-results/demo-outbox.png' });
  await press(one, 'Monitor');
  await expect(one.locator('dt:text-is("Waiting writes") + dd, dt:text-is("Failed writes") + dd')).toHaveText([
    '1',
    '1',
  ]);
  await one.screenshot({ path: 'test-results/demo-monitor.png' });
});

test('the demo works by keyboard at phone width', async ({ page, demo }) => {
  await page.setViewportSize({ width: 360, height: 740 });
  await page.goto(demo.url);
  await expect(page.locator('#payload')).toContainText('"issue"');
  await page.getByLabel('Filter events').focus();
  await page.keyboard.type('release');
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await expect(page.locator('#payload')).toContainText('"release"');
  await expect(page.getByRole('heading', { name: 'release' })).toBeFocused();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await page.screenshot({ path: 'test-results/demo-phone.png', fullPage: true });
});

test('the demo can be installed', WIDE, ({ playwright, launchOptions, demo }) =>
  inFolder(async (dir) => {
    // A private window installs nothing.
    const context = await playwright.chromium.launchPersistentContext(dir, launchOptions);
    const page = await context.newPage();
    await page.goto(demo.url);
    const devtools = await context.newCDPSession(page);
    expect(JSON.parse((await devtools.send('Page.getAppManifest')).data).display).toBe('standalone');
    expect((await devtools.send('Page.getInstallabilityErrors')).installabilityErrors).toEqual([]);
    await context.close();
  }),
);
