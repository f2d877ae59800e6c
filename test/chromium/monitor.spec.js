import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { bundle } from '../../scripts/build/bundle.js';
import { serveScripts } from '../../scripts/test/site.js';
import { startWorker } from '../../scripts/test/workerd.js';
import { test as base, expect, WIDE } from '../harness/fixtures.js';
import { withMonitor } from '../harness/monitor.js';
import { COUNTS, HOSTILE_KEY } from '../portable/traffic.js';

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  site: async ({}, use) => {
    const [script] = await bundle('test/chromium/monitor-page.js');
    const site = await serveScripts(
      { '/main.js': script.text },
      { 'content-security-policy': "default-src 'self' http://127.0.0.1:*" },
    );
    await use(site);
    await site.stop();
  },
});

const LABELS = {
  hits: 'Hits',
  misses: 'Misses',
  stale: 'Stale hits',
  writes: 'Writes',
  renewals: 'Renewals',
  deletes: 'Deletes',
  flushes: 'Flushes',
  evictions: 'Evictions',
  errors: 'Errors',
  loads: 'Loads',
};
const card = (page, name) => page.getByRole('region', { name, exact: true });
const total = (page, label) => card(page, 'Totals').locator(`[data-name="${label}"] dd`);
const press = (page, name) => page.getByRole('button', { name, exact: true }).first().click();

async function expectCounts(page, times = 1) {
  for (const [name, label] of Object.entries(LABELS))
    await expect(total(page, label)).toHaveText(`${COUNTS[name] * times}`);
  await expect(page.getByRole('meter')).toHaveText('66.7%');
}

async function exported(page, format) {
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, `Export ${format}`)]);
  return readFileSync(await download.path(), 'utf8');
}

/** What both forms must do with one round of traffic. */
async function expectDashboard(page) {
  await expectCounts(page);
  await expect(card(page, 'Events by store')).toContainText('memory24');
  await expect(card(page, 'Hits and misses').getByRole('img')).toHaveAccessibleName(/Hits up to [1-6]/);
  await expect(card(page, 'Live events').locator('tbody tr')).toHaveCount(24);

  await page.getByLabel('Alert below').fill('70');
  await expect(card(page, 'Hit rate').getByRole('alert')).toHaveText('The hit rate is below 70%.');
  await page.getByLabel('Search keys').fill('<IMG');
  await expect(card(page, 'Top keys').getByRole('button')).toHaveText([HOSTILE_KEY]);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await expect(page.getByRole('dialog').getByLabel('Value')).toContainText('<script>');
  await page.waitForTimeout(2200);
  await page.keyboard.press('Escape');
  await expect(card(page, 'Top keys').getByRole('button')).toBeFocused();
  await page.getByLabel('Search keys').fill('');
  expect([await page.locator('img, dialog script').count(), await page.title()]).toEqual([
    0,
    expect.not.stringContaining('hacked'),
  ]);
  expect(await exported(page, 'CSV')).toContain(`"'${HOSTILE_KEY.replaceAll('"', '""')}"`);

  await page.getByLabel('Time range').selectOption('Last hour');
  await page.getByRole('combobox', { name: 'Namespace' }).selectOption('users');
  await expect(total(page, 'Misses')).toHaveText('1');
  const events = await exported(page, 'JSON');
  expect([JSON.parse(events).length, events.includes('Ada'), events.includes('hunter2')]).toEqual([8, true, false]);
  await page.getByRole('combobox', { name: 'Namespace' }).selectOption('All');
}

test('the panel shows the calls of its page, and can expire and delete an entry', async ({ page, site }) => {
  const problems = [];
  page
    .on('pageerror', (error) => problems.push(error))
    .on('console', (line) => line.type() === 'error' && problems.push(line.text()));
  await page.goto(site.url);
  await page.evaluate(() => openPanel(monitor(createCache())));
  await expect(page.getByText('No events yet')).toBeVisible();
  await page.evaluate(async () => {
    globalThis.cache = await makeTraffic((cache) => openPanel(monitor(cache, { values: true })));
  });
  await expectDashboard(page);

  await press(page, 'user:1');
  const dialog = page.getByRole('dialog');
  await expect(dialog.getByLabel('Value')).toHaveText(/"name": "Ada",\s+"password": "\*\*\*"/);
  await page.evaluate(() => cache.namespace('users').set('user:1', 'changed'));
  await expect(dialog.getByLabel('Value')).toHaveText('"changed"');
  await press(page, 'Expire');
  await expect(dialog.locator('[data-name=State] dd')).toHaveText('stale');
  await press(page, 'Delete');
  await expect(dialog).toContainText('not in the cache now');
  expect(await page.evaluate(() => cache.namespace('users').getEntry('user:1'))).toBeUndefined();
  await page.keyboard.press('Escape');

  await expect(total(page, 'Misses')).toHaveText('4');
  await press(page, 'Pause');
  await page.getByLabel('Refresh').selectOption('1 s');
  await page.waitForTimeout(500);
  await page.evaluate(() => cache.get('unseen'));
  await page.waitForTimeout(1500);
  await expect(total(page, 'Misses')).toHaveText('4');
  await press(page, 'Resume');
  await expect(total(page, 'Misses')).toHaveText('5');
  await press(page, 'Close');
  await expect(page.locator('stashline-monitor')).toHaveCount(0);
  expect(problems).toEqual([]);
});

test('the feed shows whole badges, stores and types, and a pause outlasts a reload', async ({ page, site }) => {
  const open = () => page.evaluate(() => void makeTraffic((cache) => openPanel(monitor(cache))));
  await page.setViewportSize({ width: 1400, height: 900 });
  await page.goto(site.url);
  await page.evaluate(async () => {
    const cache = createCache();
    const seen = monitor(cache);
    await cache.set('a', new Map());
    await cache.clear();
    openPanel(seen);
  });
  const feed = page.locator('.stream tbody');
  await expect(feed.getByRole('row').last()).toContainText(/set.*memory.*Map/);
  const cells = feed.getByRole('row', { name: 'invalidate' }).getByRole('cell');
  expect(await cells.evaluateAll((all) => all.map((cell) => cell.scrollWidth - cell.clientWidth))).toEqual([
    0, 0, 0, 0, 0,
  ]);
  await press(page, 'Pause');
  await page.reload();
  await open();
  await press(page, 'Resume');
  await expect(page.getByRole('button', { name: 'Pause' })).toBeVisible();
});

test('the element takes a monitor that was set early, and shows an encrypted value only when asked', async ({
  page,
  site,
}) => {
  await page.goto(site.url);
  await page.evaluate(async () => {
    start();
    document.body.appendChild(document.createElement('stashline-monitor')).monitor = monitor(cache);
    definePanel();
    await cache.set('diary', 'private');
  });
  await press(page, 'diary');
  await expect(page.getByLabel('Value')).toHaveText('This value is encrypted.');
  await press(page, 'Show value');
  await expect(page.getByLabel('Value')).toHaveText('"private"');
});

test('the served page shows the calls of a Node process, a page and a Worker', WIDE, ({ page, context, site }) =>
  withMonitor(
    async ({ url, events }) => {
      const hosts = new Set();
      page.on('request', (request) => hosts.add(new URL(request.url()).origin));
      await page.goto(url);
      await page.getByLabel('Token').fill('sesame');
      await page.keyboard.press('Enter');
      await expect(page.getByText('stashline/monitor/register')).toBeVisible();

      const env = { ...process.env, STASHLINE_MONITOR_EVENTS: events, STASHLINE_MONITOR_VALUES: '1' };
      const app = "import('./test/portable/traffic.js').then(({ makeTraffic }) => makeTraffic())";
      execFileSync(process.execPath, ['--import', 'stashline/monitor/register', '-e', app], { env });
      await expectDashboard(page);

      const tab = await context.newPage();
      await tab.goto(site.url);
      await tab.evaluate(
        (url) =>
          makeTraffic((cache) => monitor(cache, { reporters: [httpReporter(url, { token: 'sesame' })] })).then(
            () => {},
          ),
        url,
      );
      await expectCounts(page, 2);

      const worker = await startWorker('test/chromium/monitor-worker.js', { bindings: { MONITOR: url } });
      try {
        await worker.fetch('/');
        await expectCounts(page, 3);
      } finally {
        await worker.stop();
      }

      appendFileSync(events, 'not an event\n');
      await press(page, 'Theme');
      await page.reload();
      await expect(page.getByRole('status')).toHaveText('1 damaged line was skipped. A line is not a JSON object.');
      await expect(page.locator('[data-theme=dark]')).toBeVisible();
      page.on('dialog', (dialog) => dialog.accept());
      await press(page, 'Clear events');
      await expect(page.getByText('No events yet')).toBeVisible();
      expect([...hosts]).toEqual([url]);
    },
    { args: ['--token', 'sesame', '--allow-origin', site.url] },
  ),
);

test('a million events are served from a small heap, to a page of a few rows', WIDE, ({ page }) =>
  withMonitor(
    async ({ url, events }) => {
      test.slow();
      mkdirSync(dirname(events));
      const start = Date.now() - 1e8;
      for (let from = 0; from < 1e6; from += 1e4) {
        const line = (i) =>
          `{"time":${start + i * 100},"type":"${i % 4 ? 'hit' : 'miss'}","key":"key ${i % 2 ? i : 0}","namespace":"n${i % 1000}","duration":${i % 997}}\n`;
        appendFileSync(events, Array.from({ length: 1e4 }, (_, i) => line(from + i)).join(''));
      }
      await page.goto(url);
      await expect(total(page, 'Hits')).toHaveText('750,000', { timeout: 60_000 });
      await expect(card(page, 'Top keys').getByRole('button').first()).toHaveText('key 0');
      await expect(page.getByRole('status')).toContainText('too many keys');
      expect(await page.locator('tr').count()).toBeLessThan(150);
      await page.getByLabel('Time range').selectOption('Last 5 minutes');
      await expect(total(page, 'Misses')).toHaveText(/^\d{3}$/);
    },
    { node: ['--max-old-space-size=64'] },
  ),
);
