import { setTimeout as pause } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { listen } from '../../scripts/test/site.js';
import { startWorker } from '../../scripts/test/workerd.js';
import { test as base, expect } from '../harness/fixtures.js';

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  proxy: async ({}, use) => {
    const asked = [];
    const origin = await listen(async ({ url }, response) => {
      const count = asked.push(url);
      await pause(300);
      const control = url === '/stale' && count === 1 ? 'max-age=0, stale-while-revalidate=60' : 'max-age=60';
      response.writeHead(200, { 'cache-control': control, 'content-encoding': 'gzip' }).end(gzipSync(`body ${count}`));
    });
    const worker = await startWorker('test/workerd/proxy.js', { bindings: { ORIGIN: origin.url } });
    await use({ asked, text: async (path, init) => (await worker.fetch(path, init)).text() });
    await worker.stop();
    await origin.stop();
  },
});

test('100 concurrent requests for a cold URL reach the origin once', async ({ proxy }) => {
  const bodies = await Promise.all(Array.from({ length: 100 }, () => proxy.text('/cold')));
  expect([...new Set(bodies)]).toEqual(['body 1']);
  expect(proxy.asked).toHaveLength(1);
});

test('a request that is cancelled does not fail the one that waits for its fetch', async ({ proxy }) => {
  const leaving = new AbortController();
  const first = proxy.text('/a', { signal: leaving.signal }).catch(() => 'cancelled');
  await expect.poll(() => proxy.asked.length, { intervals: [10] }).toBe(1);
  const second = proxy.text('/a');
  leaving.abort();
  expect(await first).toBe('cancelled');
  expect(await second).toMatch(/^body \d$/);
});

test('the refresh of a stale response outlives its request', async ({ proxy }) => {
  expect([await proxy.text('/stale'), await proxy.text('/stale')]).toEqual(['body 1', 'body 1']);
  await pause(1500);
  expect([await proxy.text('/stale'), proxy.asked.length]).toEqual(['body 2', 2]);
});
