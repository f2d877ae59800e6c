// The store contract of store/contract.ts, one rule at a time.
import { textEncoder } from '../runtime/globals.js';
import type { ItemInfo, Write } from '../store/contract.js';
import { type Fixture, same, soon, sound } from './fixture.js';

type Rules = Record<string, (fixture: Fixture) => Promise<void>>;

const utf8 = (text: string): Uint8Array => textEncoder().encode(text);
const range = (length: number): number[] => [...Array(length).keys()];

/** Pairs that some engine would merge, reject or read as syntax. */
const AWKWARD_KEYS = [
  ...['a', 'A', 'a ', ' a', 'a/b', 'a:b', 'a-b', 'a_b', 'a%b', 'a%2Fb', 'a\\b', 'a!b', 'a~b', 'a~007eb', 'a*', 'a[b]'],
  ...['/p?id=1', '/p?id=2', 'p#1', 'p#2', '.', '..', '../a', 'a/../a', '0', '__proto__', 'CON', "'; --", '\0', '\r\n'],
  ...['\u00e9', 'e\u0301', 'e', '\u{1f600}', '\u{1f601}', '\ud800', '\udc00', '\ufffd', '\uffff', '\uffff\uffff'],
  ...['1', '2'].flatMap((end) => [`${'k'.repeat(16_383)}${end}`, `${'\u4e2d'.repeat(600)}${end}`]),
];

export const UNIVERSAL_RULES: Rules = {
  async 'an id that was never written is a miss'({ id, read }) {
    same(await read([id('a'), id('b')]), [null, null], 'A read of two new ids');
  },

  async 'a batch of writes has an outcome for each, in order'({ id, put, write }) {
    same(await write(put(id('a')), { id: id('b') }, put(id('c'))), [true, false, true], 'Put, remove, put');
  },

  async 'nothing is left after a removal or an invalidation'({ connection, root, id, put, write, read, list }) {
    await write(put(id('a')), put(id('b')));
    await write({ id: id('a') });
    same(await read([id('a')]), [null], 'A removed item');
    await connection.invalidate({ prefix: root });
    same(await read([id('b')]), [null], 'An invalidated item');
    same(await list(root), [], 'The listing');
  },
};

export const KEEPING_RULES: Rules = {
  async 'bytes come back exactly, small or large'({ connection, id, put, write }) {
    for (const length of [1, 256, 70_000, 1_500_000]) {
      const bytes = Uint8Array.from({ length }, (_, i) => Math.imul(i, i + 7) >>> 3);
      await write(put(id(`${length}`), bytes.slice()));
      const [item] = sound(await connection.read([id(`${length}`)]));
      same([item?.bytes.length, item?.bytes.every((byte, i) => byte === bytes[i])], [length, true], `${length} bytes`);
    }
  },

  async 'metadata comes back with an item'({ connection, clock, id, put, write }) {
    const about = { createdAt: clock() - 0.5, expiresAt: clock() + 5000, keepUntil: clock() + 9e6, pinned: true };
    await write(put(id('a'), 'x', { ...about, tags: ['t', '\u4e2d,"'] }), put(id('b')));
    const [a, b] = sound(await connection.read([id('a'), id('b')]));
    same([a?.id, a?.createdAt, a?.expiresAt], [id('a'), about.createdAt, about.expiresAt], 'The id and times');
    same([...(a?.tags ?? [])].sort(), ['t', '\u4e2d,"'], 'The tags');
    same([b?.expiresAt, b?.pinned, b?.tags], [Infinity, false, []], 'An item with no deadline');
  },

  async 'any lifetime is accepted'({ clock, id, put, write, read }) {
    const lifetimes = [5000.5, 31 * 86_400_000, 2 ** 31 * 1000, Number.MAX_SAFE_INTEGER, 1e300];
    const ids = lifetimes.map((ms) => id(`${ms}`));
    await write(...lifetimes.map((ms, i) => put(ids[i], 'x', { expiresAt: clock() + ms, keepUntil: clock() + ms })));
    same(await read(ids), Array(ids.length).fill('x'), 'Items with short and long lifetimes');
  },

  async 'a write replaces, and a removal says whether it found an item'({ id, put, write, read }) {
    await write(put(id('a'), 'a long first value'));
    await write(put(id('a'), 'second'));
    same(await read([id('a')]), ['second'], 'A replaced item');
    same(await write({ id: id('a') }), [true], 'The first removal');
    same(await write({ id: id('a') }), [false], 'The second removal');
  },

  async 'with `transactions`, writes that are joined by `withNext` are applied together or not at all'(fixture) {
    const { connection, id, put, write, read } = fixture;
    if (!connection.transactions) return;
    await write(put(id('taken'), 'old'));
    const joined = (condition: string): Write[] => [
      { ...put(id('first'), 'new'), withNext: true },
      { ...put(id(condition), 'new'), expect: null },
    ];
    same(
      await write(...joined('taken'), put(id('alone'), 'new')),
      [false, false, true],
      'A group with a refused write',
    );
    same(await read([id('first'), id('taken')]), [null, 'old'], 'What it left');
    same(await write(...joined('free')), [true, true], 'A group with none');
    same(await read([id('first'), id('free')]), ['new', 'new'], 'What that left');
  },

  async 'distinct ids stay distinct, and are listed unchanged'({ connection, root, id, put, write, read, list }) {
    const ids = AWKWARD_KEYS.map(id);
    const contents = ids.map((_, i) => `${i}`);
    await write(...ids.map((each, i) => put(each, contents[i])));
    same(await read(ids), contents, 'Items with awkward ids');
    same(await list(root), connection.list ? ids.sort() : [], 'The listing');
  },

  async 'a large batch is read in order, with its misses in place'({ id, put, write, read }) {
    await write(...range(120).map((i) => put(id(`${i * 2}`), `${i * 2}`)));
    const expected = range(240).map((i) => (i % 2 ? null : `${i}`));
    same(await read(range(240).map((i) => id(`${i}`))), expected, 'Every other item');
  },

  async 'a second connection reads what the first wrote'({ id, put, write, read, peer }) {
    await write(put(id('a'), 'shared'));
    same(await read([id('a')], (await peer()).connection), ['shared'], 'The item');
  },

  async 'invalidating a prefix covers what is inside it and nothing else'(fixture) {
    const { connection, root, put, write, read } = fixture;
    const neighbour = `${root.slice(0, -1)}2/`;
    const inside = [`${root}a%_/:k`, `${root}a%_/b/:k`];
    const outside = [`${root}:a%_/:k`, `${root}a%_2/:k`, `${root}abc/:k`, `${root}A%_/:k`, `${neighbour}:k`];
    await write(...[...inside, ...outside].map((id) => put(id)));
    await connection.invalidate({ prefix: `${root}a%_/` });
    same(await read(inside), [null, null], 'Items inside the namespace');
    same(await read(outside), Array(5).fill('x'), 'Items outside the namespace');
    await connection.invalidate({ prefix: root });
    same(await read(outside), [null, null, null, null, 'x'], 'Items of this cache and of another');
    await connection.invalidate({ prefix: neighbour });
  },

  async 'invalidating tags covers the items under the prefix that have any of them'(fixture) {
    const { connection, root, put, write, read, list } = fixture;
    const tagged = { 'n/:1': ['a'], 'n/:2': ['c', 'b'], 'n/m/:3': ['a'], 'n/:4': ['A', 'ab'], 'n/:5': [], ':6': ['a'] };
    const ids = Object.keys(tagged).map((name) => root + name);
    await write(...Object.values(tagged).map((tags, i) => put(ids[i], 'x', { tags })));
    await connection.invalidate({ prefix: `${root}n/`, tags: ['a', 'b'] });
    same(await read(ids), [null, null, null, 'x', 'x', 'x'], 'Tagged items');
    same(await list(root), connection.list ? ids.slice(3).sort() : [], 'The listing');
  },

  async 'an item has only the tags of its last write'({ connection, root, id, put, write, read }) {
    await write(put(id('a'), 'x', { tags: ['old'] }));
    await write(put(id('a'), 'y', { tags: ['new'] }));
    await connection.invalidate({ prefix: root, tags: ['old'] });
    same(await read([id('a')]), ['y'], 'An item that lost the tag');
  },

  async 'a write after an invalidation stands, though the clock has not moved'(fixture) {
    const { connection, root, id, put, write, read } = fixture;
    for (const scope of [{ prefix: root }, { prefix: root, tags: ['t'] }, { prefix: root, tags: ['t'] }]) {
      await connection.invalidate(scope);
      same(await read([id('a')]), [null], 'The item from before');
      await write(put(id('a'), 'x', { tags: ['t'] }));
      same(await read([id('a')]), ['x'], 'The item from after');
    }
  },

  async 'a listing, if offered, gives the metadata of the ids under a prefix'(fixture) {
    const { connection, clock, id, put, write } = fixture;
    const about = { createdAt: clock(), expiresAt: clock() + 6e4, keepUntil: clock() + 9e4, pinned: true };
    await write(put(id('%_*1'), 'four', about), put(id('ab*1')), put(id('%_x')), put(id('%_')));
    const found: ItemInfo[] = [];
    for await (const info of connection.list?.(id('%_*')) ?? []) found.push(info);
    same(
      found.map((info) => [info.id, info.createdAt, info.expiresAt, info.keepUntil, info.pinned, info.size]),
      connection.list ? [[id('%_*1'), ...Object.values(about), 4]] : [],
      'The listing',
    );
  },

  async 'pruning, if offered, removes what is past keeping under a prefix, and nothing else'(fixture) {
    const { connection, root, clock, id, put, write, read, list } = fixture;
    if (!connection.prune || !connection.list) return;
    const until = (ms: number) => ({ expiresAt: clock() + 1, keepUntil: clock() + ms });
    const kept = [`${root}n/:graced`, `${root}n/:lasting`, id('outside')];
    await write(put(`${root}n/:over`, 'x', until(1000)), put(kept[0], 'x', until(9000)), put(kept[1]));
    await write(put(kept[2], 'x', until(1000)));
    clock.advance(1000);
    same(await connection.prune(`${root}n/`, Infinity), 1, 'The number pruned');
    same(await list(`${root}n/`), kept.slice(0, 2), 'The listing');
    same(await read(kept.slice(0, 2)), ['x', 'x'], 'Items that are still wanted');
  },

  async 'compare-and-set, if offered, applies only to the bytes expected'({ connection, id, put, write, read }) {
    if (!connection.atomic) return;
    const swap = async (expect: string | null, content?: string): Promise<boolean> =>
      (await write({ ...(content && put(id('a'), content)), id: id('a'), expect: expect ? utf8(expect) : null }))[0];
    same([await swap('1', '2'), await swap(null, '1'), await swap(null, '2')], [false, true, false], 'Creating');
    same([await swap('0', '2'), await swap('11', '2'), await swap('1', '3')], [false, false, true], 'Replacing');
    same([await swap('1'), await read([id('a')])], [false, ['3']], 'Removing other bytes');
    same([await swap('3'), await read([id('a')])], [true, [null]], 'Removing');
  },

  async 'compare-and-set, if offered, has one winner among connections'({ connection, id, put, peer }) {
    if (!connection.atomic) return;
    const peers = await Promise.all(range(4).map(peer));
    const outcomes = await Promise.all(
      peers.map((each, i) => each.connection.write([{ ...put(id('a'), `${i}`), expect: null }])),
    );
    same(sound(outcomes.flat()).filter(Boolean).length, 1, 'The number of winners');
  },

  async 'a fence, if offered, keeps out an item that was invalidated while it loaded'(fixture) {
    const { connection, root, id, put, write, read, peer } = fixture;
    if (!connection.fence) return;
    const fences = await Promise.all(['t', 'u'].map((tag) => connection.fence?.(id(tag), [tag])));
    await (await peer()).connection.invalidate({ prefix: root, tags: ['t'] });
    await write(...['t', 'u'].map((tag, i) => ({ ...put(id(tag), 'x', { tags: [tag] }), fence: fences[i] })));
    same(await read([id('t'), id('u')], (await peer()).connection), [null, 'x'], 'Items written behind a fence');
  },

  async 'a soft invalidation, if offered, lowers the expiry of what it covers and nothing else'(fixture) {
    const { connection, root, clock, id, put, write, peer } = fixture;
    if (!connection.softInvalidation) return;
    const now = clock();
    const about = { createdAt: now - 9, keepUntil: now + 9e4, pinned: true, tags: ['t'] };
    const ids = ['"\\', 'lasting', 'stale', 'other'].map(id);
    await write(
      put(ids[0], 'x', { ...about, expiresAt: now + 6e4 }),
      put(ids[1], 'x', { ...about, expiresAt: Infinity, keepUntil: Infinity }),
      put(ids[2], 'x', { ...about, expiresAt: now - 5 }),
      put(ids[3], 'x', { ...about, expiresAt: now + 6e4, tags: ['u'] }),
    );
    await (await peer()).connection.invalidate({ prefix: root, tags: ['t'], soft: true });
    clock.advance(1);
    const items = sound(await (await peer()).connection.read(ids, true));
    same(
      items.map((item) => item?.expiresAt),
      [now, now, now - 5, now + 6e4],
      'When each expires',
    );
    same(
      items.slice(0, 1).map((item) => [item?.createdAt, item?.keepUntil, item?.pinned, item?.tags, item?.bytes.length]),
      [[...Object.values(about), 1]],
      'The rest of an item',
    );
    if (!connection.atomic) return;
    const swap = (expectedExpiry: number) => write({ ...put(ids[1], 'y'), expect: utf8('x'), expectedExpiry });
    same([await swap(Infinity), await swap(now)], [[false], [true]], 'Compare-and-set from before and after');
  },

  async 'outdating an id, if offered, keeps out its load and no other'({ connection, id, put, write, peer }) {
    if (!connection.outdate) return;
    const ids = ['a', 'ab'].map(id);
    await connection.read(ids);
    const fences = await Promise.all(ids.map((each) => connection.fence?.(each, [])));
    await (await peer()).connection.outdate?.(ids[0]);
    same(await write(...ids.map((each, i) => ({ ...put(each), fence: fences[i] }))), [false, true], 'The loads');
  },

  async 'signals, if promised, tell other connections of each change'(fixture) {
    const { connection, root, id, put, write, peer } = fixture;
    if (connection.coherence !== 'signalled') return;
    const { changes } = await peer();
    const heard = (type: string): boolean =>
      changes.some((change) => change.type === type && (!('ids' in change) || change.ids.includes(id('a'))));
    await write(put(id('a')));
    await soon(() => heard('set'), 'A signal of the write');
    await write({ id: id('a') });
    await soon(() => heard('delete'), 'A signal of the removal');
    await connection.invalidate({ prefix: root, tags: ['t'] });
    await soon(() => heard('invalidate'), 'A signal of the invalidation');
    same(fixture.changes, [], 'Signals of its own calls');
  },
};
