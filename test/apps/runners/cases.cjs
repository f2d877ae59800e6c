// What must work in every test runner's sandbox. Each runner hands in its own functions and its copy of the package.
module.exports = ({ test, expect, timers, main, indexedDb, http, history, vm }) => {
  const { CacheError, createCache, keyOf } = main;
  const SECRET = 'a secret that is only for these tests';
  const { runInNewContext } = vm;

  test('values of this realm, of another, and of fake timers come back', async () => {
    const foreign = runInNewContext(
      '({ at: new Date(1), ids: new Map([[1, new Set([2])]]), bytes: new Uint8Array([3]), list: [{}] })',
    );
    timers.useFakeTimers();
    const fake = new Date(1);
    const cache = createCache();
    await cache.set(
      'a',
      { foreign, fake, buffer: Buffer.from('b'), url: new URL('https://a.test/') },
      { ttl: runInNewContext('new Date(9e12)') },
    );
    timers.useRealTimers();
    await cache.set('b', [fake, 'é中😀']);
    const [a, b] = await cache.getMany(['a', 'b']);
    expect([+a.foreign.at, +a.fake, [...a.foreign.ids.get(1)], a.foreign.bytes[0], `${a.buffer}`, a.url.href]).toEqual([
      1,
      1,
      [2],
      3,
      'b',
      'https://a.test/',
    ]);
    expect(b).toEqual([new Date(1), 'é中😀']);
    expect([keyOf(fake), cache.hash(foreign.bytes)]).toEqual(['Date(1)', cache.hash(new Uint8Array([3]))]);
    expect(await cache.getOrSetMany(['c'], () => runInNewContext('new Map([["c", 1]])'))).toEqual([1]);
  });

  test('a burst of calls, a load and a history need no timer to fire', async () => {
    timers.useFakeTimers();
    const cache = createCache({ ttl: '1m' });
    const keys = Array.from({ length: 600 }, (_, i) => `k${i}`);
    expect(
      await Promise.all(keys.map((key) => cache.getOrSet(key, () => key.repeat(500)))).then((all) => all.length),
    ).toBe(600);
    await cache.deleteByTag('a');
    const versions = history.createHistory(cache, 'doc');
    await versions.commit({ a: 1 });
    expect(await versions.latest()).toEqual({ a: 1 });
    await expect(cache.get('')).rejects.toBeInstanceOf(CacheError);
    timers.useRealTimers();
  });

  const isBare = !globalThis.BroadcastChannel;
  test(isBare ? 'a missing global is named, with the cure' : 'IndexedDB works, with each kind of key', async () => {
    const open = (name, key) =>
      createCache({
        name,
        store: indexedDb.indexedDbStore({ maxBytes: '1MB' }),
        hot: false,
        encryption: key && { key },
      });
    if (isBare) {
      await expect(open('plain').set('a', 1)).rejects.toThrow(/^BroadcastChannel .* globalThis.*testing\.md/);
      await expect(createCache({ encryption: { key: SECRET } }).set('a', 1)).rejects.toThrow(
        /crypto\.subtle.*testing\.md/,
      );
      return;
    }
    const keys = [false, SECRET, runInNewContext('new ArrayBuffer(32)'), Buffer.alloc(32), indexedDb.deviceKey()];
    for (const [i, key] of keys.entries()) {
      const cache = open(`c${i}`, key);
      await cache.getOrSet('a', () => ({ bytes: new Uint8Array([1]) }), { tags: 't' });
      expect([(await cache.get('a')).bytes[0], await cache.increment('n')]).toEqual([1, 1]);
      await cache.deleteByTag('t');
      expect(await cache.has('a')).toBe(false);
    }
  });

  if (!globalThis.Response) return;
  test('a cached fetch stores what it is given', async () => {
    let count = 0;
    const fetch = async () => new Response(`${++count}`, { headers: { 'cache-control': 'max-age=60' } });
    const cachedFetch = http.createFetch(createCache(), { fetch });
    const text = async () => (await cachedFetch('https://a.test/')).text();
    expect([await text(), await text()]).toEqual(['1', '1']);
  });
};
