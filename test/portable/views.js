import { createRegistry, keyOf } from 'stashline';
import { everyStore, expect, refused, SECRET, test } from './suite.js';

class Money {
  constructor(cents) {
    this.cents = cents;
  }
}
const money = { name: 'Money', class: Money, encode: ({ cents }) => cents, decode: (cents) => new Money(cents) };

test('with gives the same entries under other defaults, and its tags add up', async (t) => {
  const cache = t.cache({ ttl: '1h', tags: 'all' });
  const brief = cache.with({ ttl: '1m', tags: 'brief' });
  await Promise.all([brief.set('a', 1, { tags: 'own' }), brief.namespace('n').set('a', 1), cache.set('b', 2)]);
  expect((await cache.getEntry('a')).tags).to.eql(['all', 'brief', 'own']);
  t.clock.advance('1m');
  expect([await cache.hasMany(['a', 'b']), await cache.namespace('n').has('a')]).to.eql([[false, true], false]);
  await refused(() => cache.with({ tll: 5 }), 'INVALID_OPTION', '"ttl"');
});

test('an entry handle is the cache with one key filled in', async (t) => {
  const cache = t.cache();
  const visits = cache.entry('visits*', { ttl: '1m', fallback: 0 });
  const heard = [];
  visits.watch(({ type }) => heard.push(type));
  expect([await visits.get(), await visits.increment(), await cache.get('visits*')]).to.eql([0, 1, 1]);
  await cache.set('visits, but another key', 1);
  expect([await visits.delete(), visits.key, heard]).to.eql([true, 'visits*', ['set', 'delete']]);
});

test('frozen reads share one deep-frozen copy, until the entry changes', async (t) => {
  const cache = t.cache({ frozen: true });
  const input = { list: [{ n: 1 }] };
  const loaded = await cache.getOrSet('a', () => input);
  expect([await cache.get('a'), cache.peek('a')].every((value) => value === loaded)).to.equal(true);
  expect([Object.isFrozen(loaded.list[0]), Object.isFrozen(input)]).to.eql([true, false]);
  expect(Object.isFrozen(await cache.get('a', { frozen: false }))).to.equal(false);
  await cache.set('a', input);
  expect(await cache.get('a')).to.not.equal(loaded);
});

test('a frozen cache still copies values that freezing cannot protect', async (t) => {
  const cache = t.cache({ frozen: true });
  await cache.set('a', { map: new Map([[1, 2]]) });
  (await cache.get('a')).map.clear();
  expect((await cache.get('a')).map.size).to.equal(1);
});

everyStore('a listed class comes back as itself, and is a reported miss where it is not listed', async (t) => {
  await t.cache({ types: [money] }).set('a', [new Money(10n)]);
  const [read] = await t.cache({ types: [money] }).get('a');
  expect(read).to.be.instanceOf(Money).and.include({ cents: 10n });
  expect([await t.cache().get('a'), t.reported()]).to.eql([undefined, ['UNSUPPORTED']]);
  await refused(t.cache({ types: [money] }).set('a', new (class extends Money {})(1)), 'INVALID_VALUE');
});

test('encrypt: false leaves one entry readable, and encrypt: true needs a key', async (t) => {
  const cache = t.cache({ encryption: { key: SECRET } });
  await Promise.all([cache.set('open', 1, { encrypt: false }), cache.set('closed', 2)]);
  expect(await t.cache({ encryption: { key: SECRET } }).getMany(['open', 'closed'])).to.eql([1, 2]);
  expect(await t.cache().get('open')).to.equal(1);
  await refused(t.cache().get('closed'), 'DECRYPT_FAILED');
  await refused(t.cache().set('a', 1, { encrypt: true }), 'INVALID_OPTION', 'encryption');
});

test('a registry makes each named cache once, on first use', async (t) => {
  let made = 0;
  const { store } = t;
  const registry = createRegistry({ pages: { store }, users: () => ++made && { store } }, { default: 'users' });
  await registry.get('pages').set('a', 1);
  expect([made, registry.names]).to.eql([0, ['pages', 'users']]);
  expect(registry.get()).to.equal(registry.get('users'));
  expect([made, await registry.get().has('a')]).to.eql([1, false]);
  await refused(() => registry.get('user'), 'INVALID_OPTION', '"users"');
  await registry.close();
  await refused(registry.get('pages').get('a'), 'CLOSED');
});

test('a registry takes more caches later, each under a new name', async (t) => {
  const registry = createRegistry({ pages: { store: t.store } });
  expect(registry.add('users', () => ({ store: t.store }))).to.equal(registry);
  registry.add('__proto__', { store: t.store });
  await registry.get('users').set('a', 1);
  expect([registry.names, await registry.get('__proto__').has('a')]).to.eql([['pages', 'users', '__proto__'], false]);
  expect(registry.get().stats().name).to.equal('pages');
  await refused(() => registry.add('users', {}), 'INVALID_OPTION', 'new to the registry');
  await refused(() => registry.add('more'), 'INVALID_OPTION', 'cache options');
  await registry.close();
  await refused(registry.get('users').get('a'), 'CLOSED');
  await refused(() => registry.add('late', {}), 'CLOSED');
});

test('keyOf gives equal data one key, and other data another', async () => {
  expect(keyOf('users', { page: 2, active: true })).to.equal(keyOf('users', { active: true, page: 2 }));
  expect(keyOf(new URLSearchParams('a=1&b=2'))).to.equal(keyOf(new URLSearchParams('b=2&a=1')));
  const form = new FormData();
  form.set('a', '1');
  const singles = [
    ...[
      1,
      '1',
      1n,
      [1],
      ['1'],
      true,
      'true',
      null,
      'null',
      undefined,
      '',
      'a:b',
      'a,b',
      0,
      -0,
      NaN,
      {},
      [],
      ['a', 'b'],
    ],
    ...[['a,b'], { a: 1 }, { a: '1' }, { a: undefined }, new Date(1), new Date(2), new Set([1]), new Map([['a', 1]])],
    ...[new URLSearchParams('a=1'), new URLSearchParams('a=2'), new URLSearchParams('a=1&a=2'), form],
    ...[
      new URLSearchParams('a=2&a=1'),
      new URL('http://a/'),
      'http://a/',
      /a/,
      /a/i,
      Uint8Array.of(1),
      Int8Array.of(1),
    ],
  ];
  const keys = [...singles.map((part) => keyOf(part)), keyOf('a', 'b'), keyOf(1, undefined)];
  expect(new Set(keys).size).to.equal(keys.length);
});

test('keyOf refuses what it cannot tell apart', async () => {
  const cycle = {};
  cycle.self = cycle;
  for (const part of [() => {}, Symbol('a'), new Money(1), new Blob(['a']), cycle, { deep: [new WeakMap()] }]) {
    await refused(() => keyOf(part), 'INVALID_KEY');
  }
});
