import { everyType, expectSame, noise } from './samples.js';
import { counting, everyStore, expect, largeTest, never, onStores, refused, SECRET, test } from './suite.js';

everyStore('every type of value comes back as it went in, from the hot tier and from the store', async (t) => {
  const writer = t.cache({ encryption: { key: SECRET } });
  const reader = t.cache({ encryption: { key: SECRET }, hot: false });
  const samples = everyType();
  for (const [key, value] of Object.entries({ ...samples, ...samples.texts, ...samples.numbers.slice(0, 5) })) {
    await writer.set(key, value);
    for (const cache of [writer, writer, reader]) await expectSame(await cache.get(key), value, key);
  }
});

everyStore('text that looks like JSON stays text', async (t) => {
  const cache = t.cache({ hot: false });
  for (const text of everyType().texts) {
    await cache.set('a', text);
    expect(await cache.get('a')).to.equal(text);
  }
});

onStores(
  'persistent',
  'a loaded value has the same types on the miss, the hit and after a restart',
  async (t) => {
    const cache = t.cache();
    await expectSame(await cache.getOrSet('a', everyType), everyType());
    await expectSame(await cache.getOrSet('a', never), everyType());
  },
  async (t) => expectSame(await t.cache().getOrSet('a', never), everyType()),
);

test('an error keeps its stack', async (t) => {
  const cache = t.cache({ hot: false });
  const error = new Error('kept');
  await cache.set('a', error);
  expect((await cache.get('a')).stack).to.equal(error.stack);
});

test('a stored __proto__ changes no prototype', async (t) => {
  const cache = t.cache();
  await cache.set('a', JSON.parse('{"__proto__":{"polluted":{"deep":1}}}'));
  for (const value of [await cache.get('a'), await cache.get('a'), await t.cache().get('a')]) {
    expect(Object.getPrototypeOf(value)).to.equal(Object.prototype);
    expect(Object.keys(value)).to.deep.equal(['__proto__']);
  }
  expect({}.polluted).to.equal(undefined);
});

everyStore('a falsy value from a loader is stored like any other', async (t) => {
  const cache = t.cache({ hot: false });
  for (const value of [0, false, '', null, NaN]) {
    const loader = counting(value);
    expect([await cache.getOrSet(`k${value}`, loader), await cache.getOrSet(`k${value}`, loader)]).to.eql([
      value,
      value,
    ]);
    expect(loader.calls).to.equal(1);
  }
});

test("a loader's undefined is returned and not stored, and set refuses it", async (t) => {
  const cache = t.cache();
  expect(await cache.getOrSet('a', counting(undefined))).to.equal(undefined);
  expect(await cache.has('a')).to.equal(false);
  await refused(cache.set('a', undefined), 'INVALID_VALUE', 'null');
});

everyStore('changing the input after set, or a result after get, changes no later read', async (t) => {
  const cache = t.cache();
  for (const make of [() => ({ list: [1] }), () => ({ list: Uint8Array.of(1), at: new Date(0) })]) {
    const input = make();
    const writing = cache.set('a', input);
    input.list[0] = 2;
    await writing;
    for (const reader of [cache, t.cache()]) {
      for (let i = 0; i < 3; i++) {
        const value = await reader.get('a');
        expect(value).to.deep.equal(make());
        value.list[0] = 3;
      }
    }
  }
});

test('callers who share a load each get their own copy', async (t) => {
  const cache = t.cache();
  const original = { list: [1] };
  const [first, second] = await Promise.all([0, 1].map(() => cache.getOrSet('a', () => original)));
  first.list.push(2);
  original.list.push(3);
  expect([second, await cache.get('a')]).to.deep.equal([{ list: [1] }, { list: [1] }]);
});

test('a Proxy over plain data is stored as the plain data', async (t) => {
  const reactive = (target) =>
    Object(target) === target && typeof target !== 'function'
      ? new Proxy(target, { get: (object, name) => reactive(object[name]) })
      : target;
  const cache = t.cache();
  for (const data of [{ user: { roles: ['a', { b: null }] } }, { list: [undefined, 1n] }]) {
    await cache.set('a', reactive(data));
    expect(structuredClone(await cache.get('a'))).to.deep.equal(data);
  }
});

test('a function, a symbol or an unknown class is refused with its path, and the old value stays', async (t) => {
  class Owner {}
  class List extends Array {}
  const cache = t.cache();
  await cache.set('a', 'old');
  const cases = [
    [{ items: [0, 1, 2, { owner: new Owner() }] }, 'value.items[3].owner is an instance of Owner'],
    [{ 'a b': () => {} }, 'value["a b"] is a function'],
    [[Symbol('s')], 'value[0] is a symbol'],
    [{ [Symbol('s')]: 1 }, 'symbol key'],
    [new Map([['k', new WeakMap()]]), 'value.k is an instance of WeakMap'],
    [{ toJSON: () => 1 }, 'value.toJSON is a function'],
    [new List(), 'an instance of List'],
    [{ later: Promise.resolve() }, 'value.later is an instance of Promise'],
  ];
  for (const [value, message] of cases) await refused(cache.set('a', value), 'INVALID_VALUE', message);
  await refused(cache.getOrSet('b', counting(new Owner())), 'INVALID_VALUE', 'Owner');
  expect(await cache.get('a')).to.equal('old');
});

test('nesting is accepted to 1,000 deep and refused beyond', async (t) => {
  const nest = (depth, core) => Array.from({ length: depth }).reduce((inner) => [inner], core);
  const cache = t.cache();
  for (const core of [1, 1n]) {
    await cache.set('a', nest(1000, core));
    expect((await t.cache().get('a')).flat(Infinity)).to.deep.equal([core]);
    expect((await cache.get('a')).flat(Infinity)).to.deep.equal([core]);
    await refused(cache.set('a', nest(1001, core)), 'INVALID_VALUE', 'nested more than 1000');
  }
  await refused(cache.set('a', nest(200_000, 1)), 'INVALID_VALUE');
});

test('an object reached by a billion paths is stored once', async (t) => {
  let value = {};
  for (let i = 0; i < 30; i++) value = { left: value, right: value };
  await t.cache().set('a', value);
  const read = await t.cache().get('a');
  expect(read.left).to.equal(read.right);
});

largeTest(
  'a value of 64 MiB is accepted, and a larger one refused however well it would compress',
  async (t) => {
    const cache = t.cache({ hot: false });
    const limit = 64 * 2 ** 20;
    await cache.set('a', new Uint8Array(limit));
    for (const value of [new Uint8Array(limit + 1), 'x'.repeat(limit + 1), '\u4e2d'.repeat(limit / 2)]) {
      await refused(cache.set('a', value), 'TOO_LARGE', '64 MiB');
    }
    expect((await cache.get('a')).length).to.equal(limit);
    expect((await cache.getOrSet('b', () => new Uint8Array(limit + 1))).length).to.equal(limit + 1);
    expect(t.reported()).to.deep.equal(['TOO_LARGE']);
  },
  ['node', 'chromium', 'deno'],
);

test('a view stores its own bytes and not the buffer around them', async (t) => {
  await t.cache().set('a', noise(100_000).subarray(10, 20));
  expect(t.calls('write')[0].bytes).to.be.below(200);
});
