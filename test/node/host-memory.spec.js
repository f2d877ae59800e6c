// The bindings for libraries that hold their own copy of the data, and the hooks with no page around them.
import { setTimeout as pause } from 'node:timers/promises';
import { QueryClient } from '@tanstack/query-core';
import dayjs from 'dayjs';
import { createCache } from 'stashline';
import { useCached as useSvelte } from 'stashline/svelte';
import { swrProvider } from 'stashline/swr';
import { queryPersister, watchQueryClient } from 'stashline/tanstack';
import { manualClock } from 'stashline/testing';
import { useCached as useVue } from 'stashline/vue';
import { zustandStorage } from 'stashline/zustand';
import { get, writable } from 'svelte/store';
import { createSSRApp, effectScope, ref } from 'vue';
import { createStore } from 'zustand';
import { persist } from 'zustand/middleware';
import { root } from '../../scripts/run.js';
import { expect, test } from '../harness/fixtures.js';
import { folder } from '../package/installed.js';
import { collect, deferred } from '../portable/suite.js';

function tanstack(options) {
  const cache = createCache();
  const persister = queryPersister(cache, options);
  const queries = { persister: persister.persisterFn, gcTime: Infinity };
  const newClient = () => new QueryClient({ defaultOptions: { queries } });
  const stored = () =>
    pause(10).then(async () =>
      (await collect(cache.namespace('tanstack').entries())).map(([, { state }]) => state.data),
    );
  return { cache, persister, client: newClient(), newClient, stored };
}

test('TanStack stores what setQueryData sets, within its filters, and writes nothing that it restores', async () => {
  const { cache, persister, client, newClient, stored } = tanstack({ filters: { queryKey: ['todos'] } });
  watchQueryClient(persister, client);
  client.setQueryData(['todos'], ['a']);
  client.setQueryData(['todos'], (list) => [...list, 'b']);
  client.setQueryData(['draft'], 'c');
  expect(await stored()).toEqual([['a', 'b']]);

  const [{ sets }, later] = [cache.stats(), newClient()];
  await persister.restoreQueries(later);
  expect([later.getQueryData(['todos']), await stored(), cache.stats().sets]).toEqual([['a', 'b'], [['a', 'b']], sets]);
  expect(() => watchQueryClient(client, persister)).toThrow('queryPersister()');
});

test("TanStack stores nothing that is built on the last user's data, and stores the next user's", async () => {
  const { cache, persister, client, stored } = tanstack();
  const pages = { queryKey: ['pages'], initialPageParam: 0, getNextPageParam: () => 1, queryFn: () => 'page' };
  const old = await client.fetchQuery({ queryKey: ['todos'], queryFn: () => ['ann'] });
  await client.fetchInfiniteQuery(pages);
  await cache.clear();
  client.setQueryData(['todos'], (list) => [...list, 'edit']);
  client.setQueryData(['todos'], old);
  await persister.persistQueryByKey(['todos'], client);
  await client
    .getQueryCache()
    .find(pages)
    .fetch(undefined, { meta: { fetchMore: { direction: 'forward' } } });
  expect(await stored()).toEqual([]);
  client.setQueryData(['todos'], ['bob']);
  client.setQueryData(['todos'], (list) => [...list, 'edit']);
  expect(await stored()).toEqual([['bob', 'edit']]);
});

test("TanStack stores a query whose key or page parameter is a class's instance", async () => {
  const { client, newClient, stored } = tanstack();
  const day = dayjs(0);
  const options = { queryKey: ['day', { day }], initialPageParam: day, getNextPageParam() {}, staleTime: Infinity };
  await client.fetchInfiniteQuery({ ...options, queryFn: () => new Date(1) });
  await stored();
  expect((await newClient().fetchInfiniteQuery({ ...options, queryFn: () => 'again' })).pages).toEqual([new Date(1)]);
});

test("another tag's deletion does not keep a TanStack query from being stored", async () => {
  const { cache, client, stored } = tanstack();
  await client.fetchQuery({ queryKey: ['b'], queryFn: () => cache.deleteByTag('other').then(() => 2) });
  expect(await stored()).toEqual([2]);

  const tagged = createCache({ tags: 'own' });
  const { persisterFn: persister } = queryPersister(tagged);
  await client.fetchQuery({ queryKey: ['c'], persister, queryFn: () => tagged.deleteByTag('own').then(() => 3) });
  expect(await pause(10).then(() => tagged.usage())).toMatchObject({ entries: 0 });
});

/** Sets a state as SWR does, over the one before. */
const merge = (provider, key, state) => provider.set(key, { ...provider.get(key), ...state });

test('an equal answer gives an SWR entry a new lifetime, and a failure does not', async () => {
  const clock = manualClock();
  const cache = createCache({ clock });
  const provider = (await swrProvider(cache, { ttl: '7d' }))();
  const data = { a: 1 };
  const lasted = [];
  for (const outcome of [{ data }, { data }, { error: new Error('down') }]) {
    merge(provider, 'k', { isValidating: true });
    merge(provider, 'k', { isValidating: false, ...outcome });
    await pause(5);
    clock.advance('6.9d');
    lasted.push(await cache.namespace('swr').has('k'));
  }
  expect(lasted).toEqual([true, true, false]);
});

test('after a clear, SWR stores neither an answer that it kept for deduplication nor a rollback', async () => {
  const cache = createCache();
  const provider = (await swrProvider(cache))();
  const data = { user: 'ann' };
  for (const key of ['replayed', 'rolled back', 'set']) merge(provider, key, { data, isValidating: false });
  await cache.clear();
  merge(provider, 'replayed', { data: { ...data }, isValidating: false });
  merge(provider, 'rolled back', { data });
  merge(provider, 'set', { data: { user: 'bob' } });
  expect(await collect(cache.namespace('swr').keys())).toEqual(['set']);
});

test("SWR stores neither a page nor a mutation that was the last user's and ends after the clear", async () => {
  const cache = createCache();
  const provide = await swrProvider(cache);
  const provider = provide();
  merge(provider, '$inf$/mail', { isValidating: true });
  await cache.clear();
  merge(provider, '/mail?page=2', { data: 'ann', _k: '/mail?page=2' });
  const next = provide();
  merge(provider, '/me', { data: 'ann', _c: undefined });
  merge(next, '/theme', { data: 'bob', _c: undefined });
  expect([await collect(cache.namespace('swr').keys()), [...next.keys()]]).toEqual([['/theme'], ['/theme']]);
});

test('a binding that the app has dropped is not kept by its cache', async () => {
  const script = `import { createCache } from 'stashline';
    import { zustandStorage } from 'stashline/zustand';
    const cache = createCache();
    async function useOnce() {
      const state = { n: 1 };
      await zustandStorage(cache).setItem('s', { state });
      return new WeakRef(state);
    }
    const held = await useOnce();
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    console.log(held.deref(), await cache.has('s'));`;
  expect(await folder(root).node('--expose-gc', '--input-type=module', '-e', script)).toBe('undefined true\n');
});

test("in Vue, a store that a server's app makes loads nothing", async () => {
  const cache = createCache();
  await cache.set('a', 'ann');
  const { data, loading } = createSSRApp({}).runWithContext(() =>
    effectScope(true).run(() => useVue(cache, 'a', () => 'bob')),
  );
  await pause(10);
  expect([data.value, loading.value]).toEqual([undefined, true]);
});

test('after a clear, zustand stores the fields that have changed, and does not restore what it was reading', async () => {
  const cache = createCache({ hot: false });
  const open = () =>
    createStore(persist(() => ({ name: '', cart: [], theme: 'light' }), { name: 's', storage: zustandStorage(cache) }));
  const store = open();
  await expect.poll(store.persist.hasHydrated).toBe(true);
  await store.setState({ name: 'ann' });
  const reading = open();
  await cache.clear();
  await store.setState({ theme: 'dark' });
  expect([(await cache.get('s')).state, reading.getState().name]).toEqual([{ cart: [], theme: 'dark' }, '']);
});

const HOOKS = {
  Vue(cache, loader) {
    const [key, scope] = [ref(null), effectScope()];
    const { data, loading } = scope.run(() => useVue(cache, key, () => loader(() => key.value)));
    return {
      setKey: (value) => Object.assign(key, { value }),
      read: () => [data.value, loading.value],
      stop: () => scope.stop(),
    };
  },
  Svelte(cache, loader) {
    const key = writable(null);
    const store = useSvelte(cache, key, () => loader(() => get(key)));
    return { setKey: key.set, read: () => [get(store).data, get(store).loading], stop: store.subscribe(() => {}) };
  },
};

for (const [name, use] of Object.entries(HOOKS)) {
  test(`in ${name}, a loader that reads the next key stores nothing under the last, nor for another reader`, async () => {
    const [cache, gate] = [createCache(), deferred()];
    const hook = use(cache, (keyNow) => gate.promise.then(() => `value of ${keyNow()}`));
    expect(hook.read()).toEqual([undefined, false]);
    hook.setKey('a');
    await pause(5);
    const joined = cache.getOrSet('a', () => 'value of a');
    await pause(5);
    hook.setKey('b');
    gate.resolve();
    await expect.poll(hook.read).toEqual(['value of b', false]);
    expect([await joined, await cache.get('a')]).toEqual(['value of a', 'value of a']);
    hook.stop();
  });

  test(`in ${name}, invalidated data goes at once, though a refresh is hanging`, async () => {
    const cache = createCache({ tags: 't', staleWhileRevalidate: '1h' });
    await cache.set('a', 'old');
    const hook = use(cache, () => deferred().promise);
    hook.setKey('a');
    await expect.poll(hook.read).toEqual(['old', false]);
    await cache.expire('a');
    await cache.deleteByTag('t');
    await expect.poll(hook.read).toEqual([undefined, true]);
    hook.stop();
  });
}

test("Vue takes an outbox's ref for an ordinary value", async () => {
  const [{ reactive, ref: vueRef }, { createOutbox }] = await Promise.all([import('vue'), import('stashline/outbox')]);
  const cache = createCache();
  cache.on('error', () => {});
  const outbox = createOutbox(cache, { save: { send: () => new Promise(() => {}) } });
  const { id } = (await outbox.add('save', 1)).ref;
  expect([vueRef(id).value === id, reactive([1, id]).includes(id), reactive([1]).includes(id)]).toEqual([
    true,
    true,
    false,
  ]);
  await outbox.close();
});
