import { memoryStore, tieredStore } from 'stashline';
import { createHistory } from 'stashline/history';
import { applyDeltas, deltaOf } from '../../dist/src/history/delta.js';
import { collect, deferred, everyStore, expect, failure, largeTest, onStores, refused, SECRET, test } from './suite.js';

const numbers = (history) => history.versions().then((all) => all.map(({ version }) => version));
const pieces = (cache) => cache.namespace('stashline:history').with({ version: 1 });

function random(seed) {
  return (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * below);
  };
}

everyStore('a history gives back each version, by number and by date', async (t) => {
  const history = createHistory(t.cache({ encryption: { key: SECRET }, ttl: '1s' }), 'doc');
  expect([await history.latest(), await history.versions(), await history.at(1)]).to.eql([undefined, [], undefined]);
  const start = t.clock();
  const values = ['one\r\ntwo', '', { a: [1, null], b: '\ud800' }, '{"a":1}', { a: 1 }, null];
  for (const value of values) {
    expect((await history.commit(value)).changed).to.equal(true);
    t.clock.advance('1h');
  }
  expect(await history.commit(() => null)).to.eql({
    version: 6,
    createdAt: start + 5 * 3.6e6,
    size: 4,
    changed: false,
  });

  const reopened = createHistory(t.cache({ encryption: { key: SECRET } }), 'doc');
  for (const [i, value] of values.entries()) expect(await reopened.at(i + 1)).to.eql(value);
  expect(await reopened.at(new Date(start + 2.5 * 3.6e6))).to.eql(values[2]);
  expect(await reopened.at(new Date(start - 1))).to.equal(undefined);
  expect(await reopened.verify()).to.eql({ ok: true, damaged: [] });
  expect(await reopened.prune({ keep: 2 })).to.equal(4);
  expect([await numbers(reopened), await reopened.at(4), await reopened.at(5)]).to.eql([[5, 6], undefined, { a: 1 }]);
});

onStores(
  'atomic',
  'writers that race each get a version of a history, and a reader always finds a whole one',
  async (t) => {
    const open = () => createHistory(t.cache(), 'list', { keepWhole: 1 });
    const [reader, ...writers] = [open(), open(), open()];
    let writing = true;
    const commits = writers.flatMap((writer, w) =>
      [0, 1, 2].map((i) => writer.commit((list = []) => [...list, `${w}${i}`])),
    );
    const done = Promise.all(commits).finally(() => {
      writing = false;
    });
    while (writing) {
      const list = (await reader.latest()) ?? [];
      if (list.length) expect(await reader.at(list.length)).to.eql(list);
      await new Promise((resolve) => setTimeout(resolve));
    }
    await done;
    expect((await open().latest()).sort()).to.eql(['00', '01', '02', '10', '11', '12']);
    expect(await open().verify()).to.eql({ ok: true, damaged: [] });
  },
);

test('a diff is unified, with JSON indented, and a total rewrite gives one too', async (t) => {
  const history = createHistory(t.cache(), 'doc');
  const lines = (word) => Array.from({ length: 6000 }, (_, i) => `${word} ${i}`).join('\n');
  for (const value of [{ a: 1, b: 2 }, { a: 1, b: 3 }, lines('old'), lines('new')]) await history.commit(value);
  expect(await history.diff(1, 2)).to.equal(
    '--- version 1\n+++ version 2\n@@ -1,4 +1,4 @@\n {\n   "a": 1,\n-  "b": 2\n+  "b": 3\n }\n',
  );
  expect(await history.diff(2, 2)).to.equal('');
  const ending = '\n\\ No newline at end of file\n';
  expect(await history.diff(3, 4)).to.equal(
    `--- version 3\n+++ version 4\n@@ -1,6000 +1,6000 @@\n${lines('-old')}${ending}${lines('+new')}${ending}`,
  );
  await refused(history.diff(1, 9), 'INVALID_OPTION', 'no version 9');
});

test('a history refuses what JSON would change, and is untouched by it', async (t) => {
  const cache = t.cache();
  const history = createHistory(cache, 'doc');
  await history.commit({ ok: true });
  const cycle = {};
  cycle.self = cycle;
  for (const value of [undefined, { when: new Date(0) }, [Number.NaN], new Map(), { n: 1n }, { u: undefined }, cycle]) {
    await refused(history.commit(value), 'INVALID_VALUE', 'text or JSON');
  }
  expect((await failure(history.commit(() => Promise.reject(new Error('no data'))))).message).to.equal('no data');
  await refused(history.at('1'), 'INVALID_OPTION', 'whole number or a Date');
  await refused(() => createHistory(cache, ''), 'INVALID_KEY');
  await refused(() => createHistory(cache, 'a', { keepWhole: 0 }), 'INVALID_OPTION', 'keepWhole');
  cache.enabled = false;
  await refused(history.commit('x'), 'UNSUPPORTED', 'disabled');
  cache.enabled = true;
  expect([await numbers(history), await history.latest()]).to.eql([[1], { ok: true }]);
});

test('a history keeps the last versions whole, outlives eviction, and stays apart from other keys', async (t) => {
  const cache = t.cache({ store: memoryStore({ maxEntries: 30 }) });
  const history = createHistory(cache, 'doc', { keepWhole: 2 });
  await createHistory(cache, 'doc"/').commit('another');
  for (let i = 1; i <= 8; i++) await history.commit(`text ${i}`);
  for (let i = 0; i < 200; i++) await cache.set(i % 2 ? 'doc' : `k${i}`, i);
  const kept = await collect(pieces(cache).entries({ prefix: '"doc"/' }));
  expect(
    kept
      .map(([, piece]) => piece)
      .filter((piece) => typeof piece === 'string')
      .sort(),
  ).to.eql(['text 7', 'text 8']);
  expect(await history.at(1)).to.equal('text 1');
  await history.clear();
  expect([await history.latest(), await createHistory(cache, 'doc"/').latest()]).to.eql([undefined, 'another']);
  expect((await pieces(cache).usage()).entries).to.equal(2);
});

test('a commit that is cut off at any write leaves the history whole, and prune takes its leftovers', async (t) => {
  const cache = t.cache({ hot: false });
  const history = createHistory(cache, 'doc', { keepWhole: 1 });
  await history.commit('v1');
  for (const fault of [{}, { after: true }, { key: '"doc"' }]) {
    const lift = t.store.inject({ method: 'write', ...fault });
    await refused(history.commit('lost'), 'STORE_FAILED');
    lift();
    expect([await history.latest(), (await history.verify()).ok]).to.eql(['v1', true]);
  }
  const lift = t.store.inject({ method: 'write', key: '"doc"', after: true });
  await refused(history.commit('v2'), 'STORE_FAILED');
  lift();
  expect([await history.at(1), await history.latest()]).to.eql(['v1', 'v2']);
  t.clock.advance('2h');
  expect(await history.prune()).to.equal(0);
  expect((await pieces(cache).usage()).entries).to.equal(3);
  expect(await history.prune({ olderThan: '1h' })).to.equal(1);
  expect(await numbers(history)).to.eql([2]);
});

test('a reader of a history does not wait for a commit', async (t) => {
  const history = createHistory(t.cache(), 'doc');
  await history.commit('v1');
  const slow = deferred();
  const commit = history.commit(() => slow.promise);
  expect(await history.latest()).to.equal('v1');
  slow.resolve('v2');
  expect((await commit).version).to.equal(2);
});

test('verify names damaged versions, a read of one fails, and a damaged index is not overwritten', async (t) => {
  const cache = t.cache({ hot: false });
  const history = createHistory(cache, 'doc', { keepWhole: 1 });
  for (const text of ['a', 'b', 'c', 'd']) await history.commit(text);
  const { lines } = await pieces(cache).get('"doc"');
  await pieces(cache).set(`"doc"/${lines[2].delta}`, ['not c']);
  expect(await history.verify()).to.eql({ ok: false, damaged: [1, 2, 3] });
  await refused(history.at(3), 'CORRUPT', 'Version 3');

  await t.records(async ({ get, put }) => {
    const item = await get('default/stashline%3Ahistory/:"doc"');
    await put({ ...item, bytes: item.bytes.slice(0, -1) });
  });
  await refused(history.commit('e'), 'CORRUPT', 'clear()');
  await history.clear();
  expect((await history.commit('e')).version).to.equal(1);
  t.reported();
});

test('a delta rebuilds any text, and is small for a small change', () => {
  const pick = random(7);
  for (let round = 0; round < 300; round++) {
    const alphabet = ['ab', 'a', 'abcdefghij\n\u{1f600}'][round % 3];
    const make = (length) => Array.from({ length }, () => alphabet[pick(alphabet.length)]).join('');
    const base = make(pick(3000));
    let target = base;
    for (let edits = pick(4); edits--; ) {
      const at = pick(target.length + 1);
      target = target.slice(0, at) + make(pick(20)) + target.slice(at + pick(20));
    }
    const delta = deltaOf(base, target);
    expect(applyDeltas(base, [delta])).to.equal(target);
    expect(delta.filter((piece) => typeof piece === 'string').join('').length).to.be.below(300);
  }
});

largeTest(
  '200 versions of a 1 MB document read back exactly, from under 5% of the space of full copies',
  async (t) => {
    const cache = t.cache();
    const history = createHistory(cache, 'big');
    const pick = random(1);
    const word = () =>
      pick(2 ** 30)
        .toString(36)
        .padEnd(7);
    let text = Array.from({ length: 1e6 / 7 }, word).join('');
    const hashes = [];
    for (let i = 0; i < 200; i++) {
      const at = pick(text.length);
      text = `${text.slice(0, at)}change ${i}${text.slice(at + 5)}`;
      hashes.push(cache.hash(text));
      await history.commit(text);
    }
    expect((await cache.usage()).bytes).to.be.below(0.05 * 200e6);
    for (const [i, hash] of hashes.entries()) expect(cache.hash(await history.at(i + 1))).to.equal(hash);
    await history.commit(Array.from({ length: 1e6 / 7 }, word).join(''));
    expect(await history.at(200)).to.equal(text);
  },
  ['node'],
);

test("a history outlives a change of the cache's version, and a commit is not misled by a tier", async (t) => {
  const open = (version) => createHistory(t.cache({ version, store: tieredStore(memoryStore(), shared) }), 'doc');
  const shared = {
    ...t.store,
    open: async (context) => ({ ...(await memory.open({ ...context, changed() {} })), coherence: 'none' }),
  };
  const memory = memoryStore();
  const [a, b] = [open(1), open(2)];
  await a.commit('x');
  await a.latest();
  expect((await b.commit('y')).version).to.equal(2);
  expect(await a.commit('x')).to.include({ version: 3, changed: true });
});
