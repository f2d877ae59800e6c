// A tab that was opened before an app's update shares its store with one that was opened after.
import { bundleWithReleased } from '../harness/released.js';
import { test as base, expect, WIDE } from '../harness/tabs.js';

const test = base.extend({
  releasedScript: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use) => use(await bundleWithReleased('test/harness/hosts/globals.js')),
    { scope: 'worker' },
  ],
  /** Opens a tab of each version on a store with this budget. */
  openBoth: async ({ openTab, releasedScript }, use) => {
    await use(async (budget = { maxBytes: '50MB' }) => {
      const [released, today] = [await openTab(), await openTab()];
      await released.route('**/main.js', (route) =>
        route.fulfill({ contentType: 'text/javascript', body: releasedScript }),
      );
      await released.reload();
      const outcomes = [];
      for (const tab of [released, today]) {
        await tab.evaluate((budget) => start({ store: indexedDbStore(budget) }), budget);
        outcomes.push(await tab.evaluate(() => codeOf(cache.getOrSet('new', () => {}, { writeBehind: true }))));
      }
      expect(outcomes, 'only one version knows this option').toEqual(['INVALID_OPTION', 'no error']);
      return [released, today];
    });
  },
});

const bothWays = ([one, other]) => [
  [one, other],
  [other, one],
];

/** Starts a load that ends when the tab's `finish` is called, and whose outcome is the tab's `loading`. */
const beginLoad = (tab, key) =>
  tab.evaluate(
    (key) =>
      new Promise((started) => {
        const loader = () => new Promise((finish) => started(void Object.assign(globalThis, { finish })));
        globalThis.loading = cache.getOrSet(key, loader, { tags: 't' });
      }),
    key,
  );

test('a counter that a released tab and a new one share stays exact', WIDE, async ({ openBoth }) => {
  test.slow();
  const tabs = await openBoth();
  const count = () => Promise.all(Array.from({ length: 150 }, () => cache.increment('n')));
  const seen = await Promise.all(tabs.map((tab) => tab.evaluate(count)));
  expect(new Set(seen.flat()).size).toBe(300);
  for (const tab of tabs) await expect.poll(() => tab.evaluate(() => cache.get('n'))).toBe(300);
});

test('invalidations hold both ways between a released tab and a new one', WIDE, async ({ openBoth }) => {
  for (const [first, second] of bothWays(await openBoth())) {
    for (const invalidate of [() => cache.deleteByTag('t'), () => cache.clear(), () => cache.deleteMany(['a', 'b'])]) {
      await second.evaluate(() => cache.set('a', 'private', { tags: 't' }));
      await expect.poll(() => first.evaluate(() => cache.get('a'))).toBe('private');
      await beginLoad(second, 'b');
      await first.evaluate(invalidate);
      await expect.poll(() => second.evaluate(() => cache.has('a'))).toBe(false);
      await second.evaluate(() => finish('private') ?? loading);
      for (const tab of [first, second])
        expect(await tab.evaluate(() => cache.hasMany(['a', 'b']))).toEqual([false, false]);
    }
  }
});

test("each version's fence stops the other's load when no signal arrives", WIDE, async ({ openBoth }) => {
  const tabs = await openBoth();
  for (const tab of tabs) {
    await tab.evaluate(() => {
      BroadcastChannel.prototype.postMessage = () => {};
    });
  }
  for (const [first, second] of bothWays(tabs)) {
    await beginLoad(second, 'a');
    await first.evaluate(() => cache.deleteByTag('t'));
    await second.evaluate(() => finish('private') ?? loading);
    for (const tab of tabs) expect(await tab.evaluate(() => cache.has('a'))).toBe(false);
  }
});

test("each version waits for the other's load, even in a burst", WIDE, async ({ openBoth }) => {
  for (const [i, [second, first]] of bothWays(await openBoth()).entries()) {
    await beginLoad(first, `${i}:0`);
    const waiting = second.evaluate(
      (i) => Promise.all(Array.from({ length: 30 }, (_, n) => cache.getOrSet(`${i}:${n}`, () => 'own'))),
      i,
    );
    await expect.poll(() => second.evaluate((i) => cache.has(`${i}:29`), i)).toBe(true);
    await first.evaluate(() => finish('shared'));
    expect(await waiting).toEqual(['shared', ...Array(29).fill('own')]);
  }
});

test('a budget holds while a released tab and a new one write, far from it and at it', WIDE, async ({ openBoth }) => {
  test.slow();
  const tabs = await openBoth({ maxEntries: 600 });
  let written = 0;
  const write = (tab, count) => {
    written += count;
    return tab.evaluate(
      async ([from, count]) => {
        for (let i = from; i < from + count; i++) await cache.set(`k${i}`, i);
      },
      [written - count, count],
    );
  };
  const stored = () => tabs[1].evaluate(async () => (await cache.usage()).entries);
  // The new tab reserves room while the released one counts, and then they take turns.
  await Promise.all([write(tabs[1], 60), write(tabs[0], 10)]);
  for (let i = 0; i < 6; i++) await write(tabs[i % 2], 40);
  expect(await stored()).toBe(written);
  await Promise.all(tabs.map((tab) => write(tab, 200)));
  expect(await stored()).toBe(600);
  for (const tab of tabs) {
    await write(tab, 5);
    expect(await stored()).toBe(600);
  }
});

test(
  'a released tab takes a response in parts for a miss, and each version reads what the other stored whole',
  WIDE,
  async ({ openBoth }) => {
    const tabs = await openBoth();
    const ask = (tab, path, range) =>
      tab.evaluate(
        async ([path, range]) => {
          const headers = {
            etag: '"a"',
            'cache-control': 'max-age=60',
            ...(range && { 'content-range': 'bytes 0-4/5' }),
          };
          const fetch = async () => new Response('01234', { status: range ? 206 : 200, headers });
          const response = await createFetch(cache, { fetch })(path, { headers: range ? { range } : {} });
          return `${await response.text()} ${response.headers.get('cache-status').split('; ')[1]}`;
        },
        [path, range],
      );
    const [released, today] = tabs;
    await ask(today, '/film', 'bytes=0-');
    expect([await ask(today, '/film'), await ask(released, '/film')]).toEqual(['01234 hit', '01234 fwd=uri-miss']);
    for (const [i, [one, other]] of bothWays(tabs).entries()) {
      await ask(one, `/page${i}`);
      expect(await ask(other, `/page${i}`)).toBe('01234 hit');
    }
  },
);
