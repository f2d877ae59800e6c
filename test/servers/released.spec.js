// During a deploy, processes of an earlier release and of this code share one store.
import { Miniflare } from 'miniflare';
import { CLIENTS } from '../harness/clients.js';
import { expect, test } from '../harness/fixtures.js';
import * as today from '../harness/hosts/package.js';
import { bundleWithRelease, importScript, RELEASES, releaseOf } from '../harness/released.js';

const loaded = {};
const load = (release) => {
  loaded[release] ??= bundleWithRelease(release, 'test/harness/hosts/package.js', { platform: 'node' }).then(
    importScript,
  );
  return loaded[release];
};

const served =
  (kind, storeOf) =>
  async ({ databases }) => {
    const client = await CLIENTS[kind].connect(databases.ports[CLIENTS[kind].server]);
    return { store: (version) => storeOf(version, client), close: () => CLIENTS[kind].close(client) };
  };

const onCloudflare = (storeOf) => async () => {
  const script = 'export default { fetch: () => new Response() }';
  const bindings = { kvNamespaces: ['KV'], d1Databases: ['DB'] };
  const miniflare = new Miniflare({ cf: false, host: '127.0.0.1', modules: true, script, ...bindings });
  const env = await miniflare.getBindings();
  return { store: (version) => storeOf(version, env), close: () => miniflare.dispose() };
};

const ENGINES = {
  redis: served('ioredis', ({ redisStore }, client) => redisStore(client, { prefix: 'versions:' })),
  'redis cluster': served('ioredis cluster', ({ redisStore }, client) => redisStore(client, { prefix: 'versions:' })),
  postgres: served('pg', ({ sqlStore }, client) => sqlStore(client, { table: 'versions' })),
  mariadb: served('mysql2', ({ sqlStore }, client) => sqlStore(client, { table: 'versions' })),
  d1: onCloudflare(({ sqlStore }, env) => sqlStore(env.DB)),
  kv: onCloudflare(({ kvStore }, env) => kvStore(env.KV)),
};

const pairs = RELEASES.flatMap((release) => Object.entries(ENGINES).map((engine) => [release, ...engine])).filter(
  ([release, name]) => release !== '0.1.0' || name !== 'redis cluster',
);

for (const [release, name, open] of pairs) {
  test(`this code and ${release} open what the other stores, and their invalidations hold (${name})`, async ({
    runtime,
  }) => {
    test.slow();
    const released = await load(release);
    expect([released, today].map((version) => releaseOf(version.createCache()))).toEqual([release, 'current']);
    const engine = await open(runtime);
    // Each call is made by a new cache, so that nothing is answered from memory.
    const cacheOf = (version) =>
      version.createCache({ store: engine.store(version), sweepEvery: Infinity }).namespace(release);
    try {
      for (const [one, other] of [
        [released, today],
        [today, released],
      ]) {
        for (const invalidate of [(cache) => cache.deleteByTag('t'), (cache) => cache.clear()]) {
          await cacheOf(one).set('set', 1, { tags: ['t', 'u'], ttl: '1h' });
          await cacheOf(one).getOrSet('loaded', () => 2, { tags: 't' });
          await cacheOf(other).prune();
          expect(await cacheOf(other).getMany(['set', 'loaded'])).toEqual([1, 2]);
          await cacheOf(one).getOrSet('racing', () => invalidate(cacheOf(other)).then(() => 3), { tags: 't' });
          for (const version of [one, other]) {
            expect(await cacheOf(version).hasMany(['set', 'loaded', 'racing'])).toEqual([false, false, false]);
          }
        }
      }
      await cacheOf(released).setMany({ a: 'old', b: 'old' }, { tags: ['t', 'u'] });
      await cacheOf(today).expireByTag('t');
      await cacheOf(released).prune();
      expect(await cacheOf(today).getEntry('a')).toMatchObject({ value: 'old', stale: true });
      await cacheOf(today).set('b', 'new', { tags: ['t', 'u'] });
      expect(await cacheOf(released).getMany(['a', 'b'])).toEqual(['old', 'new']);
      await cacheOf(released).deleteByTag('u');
      await cacheOf(today).expireByTag('u');
      expect(await cacheOf(today).getEntry('a')).toBe(undefined);

      if (name === 'kv') return;
      const count = async (cache) => {
        for (let i = 0; i < 15; i++) await cache.increment('n', 1, { tags: 't' });
      };
      await Promise.all([count(cacheOf(released)), count(cacheOf(today))]);
      expect(await cacheOf(today).get('n')).toBe(30);
    } finally {
      await engine.close();
    }
  });
}
