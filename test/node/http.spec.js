// createFetch over real connections.
import { gzipSync } from 'node:zlib';
import { createCache } from 'stashline';
import { createFetch } from 'stashline/http';
import { listen } from '../../scripts/test/site.js';
import { test as base, expect } from '../harness/fixtures.js';

const TEXT = 'compressed '.repeat(100);
const LASTING = { 'cache-control': 'max-age=60' };

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
  origin: async ({}, use) => {
    const asked = [];
    const closed = [];
    const routes = {
      '/gzip': (response) => response.writeHead(200, { ...LASTING, 'content-encoding': 'gzip' }).end(gzipSync(TEXT)),
      '/moved': (response) => response.writeHead(302, { location: '/gzip' }).end(),
      '/kept': (response) => response.writeHead(308, { location: '/gzip' }).end(),
      '/cut': (response) =>
        response.writeHead(200, { ...LASTING, 'content-length': 99 }).write('a', () => response.destroy()),
      '/endless': (response) => response.writeHead(200, LASTING).write('start'),
    };
    const server = await listen(({ url }, response) => {
      asked.push(url);
      response.on('close', () => closed.push(url));
      routes[url](response);
    });
    await use({ url: server.url, asked, closed });
    await server.stop();
  },
});

test('a compressed response has no stale Content-Encoding, on the miss or the hit', async ({ origin }) => {
  const cachedFetch = createFetch(createCache());
  for (let i = 0; i < 2; i++) {
    const response = await cachedFetch(new URL('/gzip', origin.url));
    expect([response.headers.get('content-encoding'), response.headers.get('content-length')]).toEqual([null, null]);
    expect([await response.text(), response.url]).toEqual([TEXT, `${origin.url}/gzip`]);
  }
  expect(origin.asked).toHaveLength(1);
});

test('a redirected response keeps its url, and is not given to a caller who follows none', async ({ origin }) => {
  const cachedFetch = createFetch(createCache(), { strategy: 'cache-first' });
  for (let i = 0; i < 2; i++) {
    const response = await cachedFetch(`${origin.url}/moved`);
    expect([response.url, response.redirected, await response.text()]).toEqual([`${origin.url}/gzip`, true, TEXT]);
  }
  expect(origin.asked).toHaveLength(2);
  expect((await cachedFetch(`${origin.url}/moved`, { redirect: 'manual' })).status).toBe(302);
});

test('a connection that is cut fails its caller and stores nothing', async ({ origin }) => {
  const cache = createCache();
  await expect(createFetch(cache)(`${origin.url}/cut`).then((response) => response.text())).rejects.toThrow();
  expect((await cache.usage()).entries).toBe(0);
});

test('cancelling a body closes its connection', async ({ origin }) => {
  await (await createFetch(createCache())(`${origin.url}/endless`)).body.cancel();
  await expect.poll(() => origin.closed).toEqual(['/endless']);
});

test('it can replace the global fetch', async ({ origin }) => {
  const native = globalThis.fetch;
  globalThis.fetch = createFetch(createCache());
  try {
    for (let i = 0; i < 2; i++) await (await fetch(new Request(`${origin.url}/gzip`))).text();
    expect(await (await fetch('data:,hi')).text()).toBe('hi');
  } finally {
    globalThis.fetch = native;
  }
  expect(origin.asked).toHaveLength(1);
});

test('a cached POST follows a redirect with its body', async ({ origin }) => {
  const cachedFetch = createFetch(createCache(), { strategy: 'cache-first', post: true });
  expect(await (await cachedFetch(`${origin.url}/kept`, { method: 'POST', body: '{}' })).text()).toBe(TEXT);
});
