// The bindings, with the oldest version that package.json allows of each library.
import { serveScripts } from '../../scripts/test/site.js';
import { test as base, expect, WIDE } from '../harness/fixtures.js';
import { bundlePage, OWN_HOOKS } from '../lifecycle/fixtures.js';

const TANSTACK = {
  '@tanstack/query-core': 'query-core5-80',
  '@tanstack/query-persist-client-core': 'query-persist5-80',
};
const OLDEST = { react: 'react18', 'react-dom': 'react-dom18', vue: 'vue3-3', svelte: 'svelte4', ...TANSTACK };

const test = base.extend({
  async open({ page }, use) {
    const [problems, sites] = [[], []];
    page.on('pageerror', ({ message }) => problems.push(message));
    await use(async (file, alias) => {
      sites.push(await serveScripts({ '/main.js': await bundlePage(`test/lifecycle/${file}`, alias) }));
      await page.goto(sites.at(-1).url);
      return (read) => expect.poll(() => page.evaluate(read));
    }).finally(() => Promise.all(sites.map((site) => site.stop())));
    expect(problems).toEqual([]);
  },
});

test('the hooks work with React 18.0, Vue 3.3 and Svelte 4.0', WIDE, async ({ page, open }) => {
  const poll = await open('oldest-page.js', OLDEST);
  await poll(() => versions.map((each) => each.slice(0, 4))).toEqual(['18.0', '3.3.']);
  for (const name of OWN_HOOKS) {
    await page.evaluate((name) => probeCached(name, { keepPrevious: true }), name);
    await poll(() => state.data?.text).toBe('ann:a');
    await page.evaluate(() => cache.set('a', { text: 'changed' }));
    await poll(() => state.data?.text).toBe('changed');
    await page.evaluate((name) => {
      stop();
      const next = (page) => (page < 2 ? page + 1 : null);
      probe(name, ({ useCachedPages }, key) => useCachedPages(cache, key, (page = 1) => page, { next }));
    }, name);
    await poll(() => state.hasMore).toBe(true);
    await page.evaluate(() => state.loadMore());
    await poll(() => state.pages).toEqual([1, 2]);
    await page.evaluate(() => stop() ?? cache.clear());
  }
  await page.evaluate(() => startSuspended(container));
  await poll(() => container.textContent).toBe('ann:a');
});

test('React 19.1 leaves no watcher of a component that is unmounted while suspended', WIDE, async ({ page, open }) => {
  const poll = await open('oldest-page.js', { react: 'react19-1', 'react-dom': 'react-dom19-1' });
  await page.evaluate(() => Object.assign(globalThis, { watchers: countWatchers() }) && 0);
  await poll(() => [versions[0], watchers]).toEqual(['19.1.0', { made: 1, left: 0 }]);
});

test('TanStack Query 5.80 restores its queries, and refuses by name what it lacks', WIDE, async ({ page, open }) => {
  const poll = await open('oldest-page.js', OLDEST);
  await page.evaluate(async () => {
    globalThis.persister = queryPersister(cache);
    await new QueryClient().fetchQuery({ queryKey: ['a'], queryFn: () => 1, persister: persister.persisterFn });
  });
  await poll(async () => {
    const client = new QueryClient();
    await persister.restoreQueries(client);
    return client.getQueryData(['a']);
  }).toBe(1);
  expect(await page.evaluate(() => persister.removeQueries().catch(({ code }) => code))).toBe('UNSUPPORTED');
});

test('SWR 2.2, zustand 4.5 and TanStack Query 5.80 keep their data over a reload', WIDE, async ({ page, open }) => {
  const poll = await open('page.js', { swr: 'swr2-2', zustand: 'zustand4', ...TANSTACK });
  for (const name of ['swr', 'zustand', 'tanstack']) {
    for (const loads of [['a'], []]) {
      await page.reload();
      await page.evaluate((name) => start(name, { id: 'a' }), name);
      await poll(async () => [container.textContent, await stored(), session.loads]).toEqual([
        'ann:a',
        ['ann:a'],
        loads,
      ]);
    }
    await page.reload();
    await page.evaluate(() => cache.clear());
  }
});
