// What another realm, a fake clock or another copy of the package has made. test/apps/ has the real test runners.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { install } from '@sinonjs/fake-timers';
import * as esm from 'stashline';
import { createHistory } from 'stashline/history';
import { createFetch } from 'stashline/http';
import { root } from '../../scripts/run.js';
import { expect, test } from '../harness/fixtures.js';

const copyOf = (path) => createRequire(import.meta.url)(join(root, 'dist/cjs/src', path));

test("a store, a cache and an error of one copy work with the other's", async () => {
  const cjs = copyOf('entries/main.js');
  expect(cjs.createCache).not.toBe(esm.createCache);
  for (const [one, other] of [
    [esm, cjs],
    [cjs, esm],
  ]) {
    const store = one.tieredStore(other.memoryStore(), one.memoryStore({ maxBytes: '10kB' }));
    const [a, b] = [one.createCache({ store }), other.createCache({ store })];
    await a.getOrSet('k', () => new Date(0), { tags: 't' });
    expect(await b.get('k')).toEqual(new Date(0));
    await b.deleteByTag('t');
    expect(await a.has('k')).toBe(false);
    const error = await b.set('large', crypto.getRandomValues(new Uint8Array(20_000))).catch((thrown) => thrown);
    expect([error.code, error instanceof one.CacheError, error instanceof other.CacheError]).toEqual([
      'QUOTA_EXCEEDED',
      true,
      true,
    ]);
  }

  const cache = esm.createCache();
  const histories = [createHistory(cache, 'n'), copyOf('history/index.js').createHistory(cache, 'n')];
  await Promise.all(histories.map((history) => history.commit((n = 0) => n + 1)));
  const inner = createFetch(cache, { fetch: async () => new Response('a') });
  const outer = copyOf('http/index.js').createFetch(cache, { fetch: (request) => inner(request.url) });
  const report = (await outer('https://a.test/')).headers.get('cache-status');
  expect([await histories[0].latest(), report]).toEqual([2, expect.stringContaining('nested')]);
});

test('a subclass of CacheError has only its own instances', () => {
  class Own extends esm.CacheError {}
  const errors = [new Own('CLOSED', ''), new esm.CacheError('CLOSED', ''), { name: 'CacheError' }, undefined];
  expect(errors.map((each) => [each instanceof Own, each instanceof esm.CacheError].map(Number).join(''))).toEqual([
    '11',
    '01',
    '00',
    '00',
  ]);
});

test("a fake clock's date is stored as a Date, and the app's own subclass is still refused", async () => {
  const clock = install({ toFake: ['Date'], now: 5 });
  const value = { at: new Date() };
  const cache = esm.createCache();
  await cache.set('during', value).finally(clock.uninstall);
  await cache.set('after', value);
  expect(await cache.getMany(['during', 'after'])).toEqual(Array(2).fill({ at: new Date(5) }));
  await expect(cache.set('own', new (class Zoned extends Date {})())).rejects.toThrow('Zoned');
});

test('the source asks `instanceof` of no built-in but where it must', () => {
  const BUILT_IN =
    /instanceof (Array\w*|Blob|Date|\w*Error|Map|Promise|ReadableStream|RegExp|Response|Set|URL|\w+Array)\b/g;
  const users = ['src', 'adapters']
    .flatMap((folder) =>
      readdirSync(join(root, folder), { recursive: true }).map((path) => `${folder}/${path.replaceAll('\\', '/')}`),
    )
    // The build makes that one, from the others.
    .filter((path) => path.endsWith('.ts') && path !== 'adapters/opfs/worker-source.ts')
    .filter((path) =>
      readFileSync(join(root, path), 'utf8')
        .match(BUILT_IN)
        ?.some((text) => !text.endsWith('CacheError')),
    );
  expect(users.sort()).toEqual(['src/bindings/hono-fork.ts', 'src/runtime/realm.ts']);
});
