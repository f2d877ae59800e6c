import { execFileSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { QueryClient } from '@tanstack/query-core';
import { Hono } from 'hono';
import { contextStorage, getContext } from 'hono/context-storage';
import { setCookie } from 'hono/cookie';
import { HTTPException } from 'hono/http-exception';
import Keyv5 from 'keyv';
import Keyv6, { KeyvMemoryAdapter } from 'keyv6';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { createCache, memoryStore } from 'stashline';
import { honoCache } from 'stashline/hono';
import { keyvAdapter, keyvStore } from 'stashline/keyv';
import { instrument } from 'stashline/otel';
import { useCached } from 'stashline/react';
import { queryPersister } from 'stashline/tanstack';
import { manualClock, storeConformance, testStore } from 'stashline/testing';
import { unstorageDriver, unstorageStore } from 'stashline/unstorage';
import { zustandStorage } from 'stashline/zustand';
import { createStorage } from 'unstorage';
import fsDriver from 'unstorage/drivers/fs-lite';
import memoryDriver from 'unstorage/drivers/memory';
import { createStore } from 'zustand';
import { persist } from 'zustand/middleware';
import { binOf } from '../../scripts/run.js';
import { expect, inFolder, test } from '../harness/fixtures.js';

const RICH = { when: new Date(0), ids: new Set([1n]) };

function setUp(options) {
  const [clock, store, background] = [manualClock(), testStore(memoryStore()), []];
  const cache = createCache({ store, clock, waitUntil: (work) => background.push(work), ...options });
  return { cache, clock, store, idle: () => Promise.all(background.splice(0)) };
}

async function collect(iterable) {
  const all = [];
  for await (const each of iterable) all.push(each);
  return all;
}

test("the Keyv adapter passes Keyv's own suite", () => {
  const args = [binOf('vitest', 'vitest'), 'run', '--root', 'test/keyv', '--no-cache', '--reporter=json'];
  const { numPassedTests, numTotalTests } = JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
  expect([numPassedTests, numTotalTests > 40]).toEqual([numTotalTests, true]);
});

for (const [version, Keyv] of [
  [5, Keyv5],
  [6, Keyv6],
]) {
  test(`Keyv ${version} keeps values, lifetimes and namespaces in a cache`, async () => {
    const { cache, clock } = setUp();
    const [a, b] = ['a', 'b'].map((namespace) => new Keyv({ store: keyvAdapter(cache), namespace }));
    await Promise.all([a.set('k', { n: 1 }), a.set('brief', 1, 60_000), b.set('k', 2), cache.set('k', 3)]);
    clock.advance('59s');
    expect(await a.getMany(['k', 'brief', 'none'])).toEqual([{ n: 1 }, 1, undefined]);
    clock.advance('2s');
    expect([await a.has('brief'), await collect(a.iterator())]).toEqual([false, [['k', { n: 1 }]]]);
    await a.clear();
    expect([await a.get('k'), await b.get('k'), await cache.get('k')]).toEqual([undefined, 2, 3]);
  });
}

const FOREIGN = {
  'Keyv 5': () => keyvStore(new Keyv5()),
  'Keyv 6': () => keyvStore(new Keyv6()),
  'a store of Keyv 6': () => keyvStore(new KeyvMemoryAdapter(new Map())),
  "unstorage's files": (base) => unstorageStore(fsDriver({ base })),
  'an unstorage storage': () => unstorageStore(createStorage({ driver: memoryDriver() })),
};
for (const [name, make] of Object.entries(FOREIGN)) {
  test(`${name} keeps the store contract`, () =>
    inFolder(async (dir) => {
      for (const { name, run } of storeConformance(() => make(dir))) await test.step(name, run);
    }));
}

test('each version of Keyv is given a lifetime in its own terms, and its failure is no miss', async () => {
  const given = [];
  const adapter = (more) => ({
    get() {},
    set: (_key, _value, ttl) => void (ttl && given.push(ttl)),
    delete() {},
    clear() {},
    ...more,
  });
  for (const more of [{}, { capabilities: { expires: true } }])
    await createCache({ store: keyvStore(adapter(more)), clock: manualClock() }).set('a', 1, { ttl: '1h' });
  expect([given[0], Math.round((given[1] - Date.now()) / 60_000)]).toEqual([3_600_000, 60]);
  const quiet = Object.assign(new EventEmitter(), adapter({ set: () => quiet.emit('error', new Error('read-only')) }));
  await expect(createCache({ store: keyvStore(quiet) }).set('a', 1)).rejects.toThrow('read-only');
  const down = new Keyv5({ store: adapter({ get: () => Promise.reject(new Error('down')) }) });
  await expect(createCache({ store: keyvStore(down) }).get('a')).rejects.toMatchObject({ code: 'STORE_FAILED' });
});

test('unstorage keeps values, raw data and lifetimes in a cache, and hears of changes', async () => {
  const { cache, clock } = setUp();
  const storage = createStorage().mount('app', unstorageDriver(cache));
  const heard = [];
  await storage.watch((...event) => heard.push(event.join(' ')));
  await storage.setItem('app/a/b', { n: 1 }, { ttl: 60 });
  await storage.setItemRaw('app:raw', RICH);
  await cache.set('direct', 5);
  expect([
    await storage.getItem('app:a:b'),
    await storage.getItemRaw('app:raw'),
    await storage.getItem('app:none'),
  ]).toEqual([{ n: 1 }, RICH, null]);
  expect([await storage.getKeys('app:a'), (await storage.getMeta('app:a:b')).ttl]).toEqual([['app:a:b'], 60]);
  clock.advance('1m');
  await storage.removeItem('app:raw');
  expect(await storage.getKeys()).toEqual(['app:direct']);
  expect(heard).toEqual(['update app:a:b', 'update app:raw', 'update app:direct', 'remove app:raw']);
  await storage.clear();
  expect(await cache.has('direct')).toBe(false);
});

test('TanStack Query restores each query with its types, and a failed read deletes nothing', async () => {
  const { cache, store } = setUp({ hot: false });
  const persister = queryPersister(cache, { maxAge: '1h' });
  const client = () =>
    new QueryClient({
      defaultOptions: { queries: { persister: persister.persisterFn, staleTime: Infinity, gcTime: Infinity } },
    });
  const ask = (id, queryFn) => client().fetchQuery({ queryKey: ['user', id], queryFn });
  await Promise.all([ask(1, () => RICH), ask(2, () => 'two')]);
  await expect.poll(async () => (await cache.usage()).entries).toBe(2);

  const heard = [];
  cache.on('tanstack:error', ({ detail }) => heard.push(detail.code));
  store.inject({ method: 'read', times: 1 });
  await expect(ask(1, () => Promise.reject(new Error('offline')))).rejects.toThrow('offline');
  expect([await ask(1, () => 'loaded again'), heard]).toEqual([RICH, ['STORE_FAILED']]);
  const restored = client();
  await persister.restoreQueries(restored);
  expect(restored.getQueryData(['user', 2])).toBe('two');
});

test('zustand keeps rich state without its actions, and never writes defaults over what it has not read', async () => {
  const { cache, store } = setUp({ hot: false, ttl: '1s' });
  const make = () =>
    createStore(
      persist(
        (set) => ({
          n: 0,
          rich: null,
          put: (change) => set(change),
          actions: { noop() {} },
          slice: { items: [], add() {} },
        }),
        {
          name: 'state',
          storage: zustandStorage(cache),
        },
      ),
    );
  const stored = async () => (await cache.get('state'))?.state;
  make().getState().put({ n: 1, rich: RICH });
  await expect.poll(stored).toEqual({ n: 1, rich: RICH, slice: { items: [] } });

  const second = make();
  second.getState().put({ n: 99 });
  await expect.poll(second.persist.hasHydrated).toBe(true);
  expect(second.getState()).toMatchObject({ n: 1, rich: RICH, actions: { noop: expect.any(Function) } });

  store.inject({ method: 'read', times: 1 });
  const failed = new Promise((resolve) => cache.on('zustand:error', resolve));
  const third = make();
  await failed;
  await third.getState().put({ n: 5 });
  expect(await cache.getEntry('state')).toMatchObject({
    pinned: true,
    expiresAt: Infinity,
    value: { state: { n: 1, rich: RICH } },
  });
});

test('Hono pages are cached, refreshed in the background and purged, without the headers of one visitor', async () => {
  const { cache, clock, idle } = setUp();
  const pages = honoCache(cache, { ttl: '1m', staleWhileRevalidate: '1h' });
  let [renders, visits] = [0, 0];
  const app = new Hono()
    .onError((error, c) => c.text(error.message, 500))
    .use(async (c, next) => {
      c.set('site', 'blog');
      c.header('x-visit', `${++visits}`);
      c.header('x-trace', `visit ${visits}`);
      await next();
    })
    .use('/posts/*', pages)
    .use(async (c, next) => next().then(() => c.header('x-inner', 'yes')))
    .use((c, next) => c.header('x-trace', 'db', { append: true }) ?? next())
    .get('/posts/broken', () => Promise.reject(new Error('broken')))
    .get('/posts/:id', async (c) =>
      c.text(`${c.get('site')} ${c.req.param('id')} ${++renders}`, 200, { 'cache-tag': 'posts' }),
    )
    .put('/posts/:id', async (c) => c.text(await c.req.text(), 201));
  const text = async (path = '/posts/7', init = undefined) => (await app.request(path, init)).text();

  expect(await Promise.all([text(), text()])).toEqual(['blog 7 1', 'blog 7 1']);
  const { headers } = await app.request('/posts/7');
  expect(Object.fromEntries(headers)).toMatchObject({
    'x-visit': '3',
    'x-trace': 'visit 3, db',
    'x-inner': 'yes',
    'cache-status': expect.stringContaining('hit'),
  });
  expect((await app.request('/posts/7', { headers: { 'if-none-match': headers.get('etag') } })).status).toBe(304);
  clock.advance('2m');
  expect(await text()).toBe('blog 7 1');
  await idle();
  expect([await text(), await text('/posts/7', { headers: { authorization: 'Bearer a' } })]).toEqual([
    'blog 7 2',
    'blog 7 3',
  ]);
  await pages.purge({ tag: 'posts' });
  expect([await text(), await text('/posts/7', { method: 'PUT', body: 'saved' }), await text()]).toEqual([
    'blog 7 4',
    'saved',
    'blog 7 5',
  ]);
  expect([await text('/posts/broken'), (await app.request('/posts/a/b')).status]).toEqual(['broken', 404]);
});

test('Hono pages follow what earlier middleware says of the visitor, and a 404 is no page', async () => {
  const { cache, clock, idle } = setUp();
  let [visits, isGone] = [0, false];
  const app = new Hono()
    .use(contextStorage())
    .use('/own', (c, next) => setCookie(c, 'sid', `${++visits}`) ?? next())
    .use('/tenant', (c, next) => c.header('vary', 'x-tenant') ?? next())
    .use(honoCache(cache, { ttl: '1m', staleWhileRevalidate: '1h' }))
    .use((c, next) => c.set('db', 'main') ?? c.header('x-inner', 'yes') ?? next())
    .get('/own', (c) => c.text(`${visits}`))
    .get('/tenant', (c) => c.text(`${c.req.header('x-tenant')} ${getContext().var.db}`))
    .get('/late', (c) => getContext().header('cache-control', 'private') ?? c.text(`${++visits}`))
    .get('/missing', (c) => c.notFound())
    .get('/post', (c) => (isGone ? Promise.reject(new HTTPException(404)) : c.text('here')));
  const text = async (path, tenant = 'a') => (await app.request(path, { headers: { 'x-tenant': tenant } })).text();

  expect([await text('/own'), await text('/own'), await text('/late'), await text('/late')]).toEqual([
    '1',
    '2',
    '3',
    '4',
  ]);
  expect([await text('/tenant'), await text('/tenant', 'b'), await text('/tenant')]).toEqual([
    'a main',
    'b main',
    'a main',
  ]);
  expect([(await app.request('/missing')).status, await text('/post')]).toEqual([404, 'here']);
  isGone = true;
  clock.advance('2m');
  cache.on('error', () => {});
  await text('/post');
  await idle();
  const { status, headers } = await app.request('/post');
  expect([status, headers.get('x-inner')]).toEqual([404, 'yes']);
});

test('OpenTelemetry gets a span and a count for each operation, and keys only on request', async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).getTracer('test');
  const reader = new (class extends MetricReader {})();
  const meter = new MeterProvider({ readers: [reader] }).getMeter('test');
  const { cache } = setUp({ name: 'app' });
  const stop = instrument(cache, { tracer, meter });
  for (const _ of [1, 2, 3]) await cache.getOrSet('a', () => new Promise((resolve) => setTimeout(resolve, 20, 1)));
  await cache.getOrSet('b', () => Promise.reject(new Error('down')), { fallback: 0 });
  stop();
  instrument(cache, { tracer, meter: false, keys: true });
  await cache.get('/me?token=abc');

  const spans = exporter.getFinishedSpans();
  expect(spans.map(({ name, status }) => name.slice(6) + (status.code === 2 ? '!' : '')).join(' ')).toBe(
    'load set miss hit hit load! error! miss miss',
  );
  expect(spans[0].duration[1]).toBeGreaterThan(15e6);
  expect(spans.flatMap(({ attributes }) => attributes['cache.key'] ?? [])).toEqual(['/me?token=***']);
  const [events] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
  expect(events.dataPoints).toContainEqual(
    expect.objectContaining({
      value: 2,
      attributes: { 'cache.name': 'app', 'cache.store': 'memory', 'cache.event': 'hit', 'cache.tier': 'hot' },
    }),
  );
});

test('OpenTelemetry gets a failed span for each call that an outage rejects', async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).getTracer('test');
  const store = testStore(memoryStore());
  const cache = createCache({ store });
  instrument(cache, { tracer, meter: false });
  for (const method of ['read', 'write', 'invalidate']) store.inject({ method });
  await Promise.allSettled([cache.get('a'), cache.set('b', 1), cache.delete('c'), cache.clear()]);
  const spans = exporter.getFinishedSpans().map(({ status, attributes }) => [status.code, attributes['error.type']]);
  expect(spans).toEqual(Array(4).fill([2, 'STORE_FAILED']));
});

const Page = ({ cache }) => `${Object.values(useCached(cache, 'me', () => 'loaded')).slice(0, 3)}`;

test('on a server, useCached is loading, and neither loads nor shows what the process holds', async () => {
  const { cache } = setUp();
  await cache.set('me', 'another visitor');
  expect([renderToString(createElement(Page, { cache })), cache.stats().loads]).toEqual([',,true', 0]);
});

test('zustand keeps its fields when a namespace inside its cache is cleared', async () => {
  const { cache } = setUp();
  const storage = zustandStorage(cache);
  const user = { name: 'Ada' };
  await storage.setItem('state', { state: { user, n: 1 } });
  await cache.namespace('images').clear();
  await storage.setItem('state', { state: { user, n: 2 } });
  expect(await storage.getItem('state')).toEqual({ state: { user, n: 2 } });
});

test("a binding's failed write reaches `error` as well as its own event", async () => {
  const { cache, store } = setUp();
  const heard = [];
  cache.on('*', ({ type, code, detail }) => heard.push([type, code ?? detail.code]));
  store.inject({ method: 'write' });
  await zustandStorage(cache).setItem('state', { state: 1 });
  expect(heard).toEqual([
    ['zustand:error', 'STORE_FAILED'],
    ['error', 'STORE_FAILED'],
  ]);
});

const REMOVALS = {
  'removeQueries by key': [(client) => client.removeQueries({ queryKey: ['user'] }), 'new new old'],
  'removeQueries of one': [(client) => client.removeQueries({ queryKey: ['user', 2], exact: true }), 'old new old'],
  'removeQueries by a predicate': [
    (client) => client.removeQueries({ predicate: ({ queryKey }) => queryKey[1] === 1 }),
    'new old new',
  ],
  resetQueries: [(client) => client.resetQueries({ queryKey: ['user'] }), 'new new old'],
  clear: [(client) => client.clear(), 'new new new'],
  'collection from memory': [
    (client) =>
      client
        .getQueryCache()
        .getAll()
        .map((query) => client.getQueryCache().remove(query)),
    'old old old',
  ],
};

for (const [name, [remove, expected]] of Object.entries(REMOVALS)) {
  test(`after TanStack's ${name}, only the queries that the app kept come back from the disk`, async () => {
    const { cache } = setUp();
    const keys = [
      ['user', 1],
      ['user', 2],
      ['post', 1],
    ];
    const visit = () => {
      const queries = { persister: queryPersister(cache).persisterFn, staleTime: 600_000, gcTime: Infinity };
      const client = new QueryClient({ defaultOptions: { queries } });
      return [
        client,
        (data, some = keys) =>
          Promise.all(some.map((queryKey) => client.fetchQuery({ queryKey, queryFn: () => data }))),
      ];
    };
    await visit()[1]('old');
    await expect.poll(async () => (await cache.usage()).entries).toBe(3);

    // One query is in memory, and the others only on the disk.
    const [client, ask] = visit();
    expect(await ask('unused', keys.slice(0, 1))).toEqual(['old']);
    remove(client);
    expect((await ask('new')).join(' ')).toBe(expected);
    await expect.poll(async () => (await cache.usage()).entries).toBe(3);
    expect((await visit()[1]('unused')).join(' ')).toBe(expected);
  });
}
