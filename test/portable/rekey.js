// Checking a key, and changing it.
import { checkKey, rekey } from 'stashline';
import { outboxOf, sending, unreachable } from './outbox-server.js';
import { expect, failure, keysOf, onStores, refused, test, until } from './suite.js';

const [OLD, NEW, TYPO] = ['old', 'new', 'typo'].map((word) => word.repeat(12));
const withKeys = (t, key, ...previous) => t.cache({ encryption: { key, previous } });

class Point {}
const types = [{ name: 'point', class: Point, encode: () => 1, decode: () => new Point() }];

onStores('list', 'a wrong key is refused, and that cache writes nothing until it is cleared', async (t) => {
  const right = withKeys(t, OLD);
  await checkKey(right);
  await right.namespace('inner').set('a', 'mine', { pinned: true });
  await checkKey(withKeys(t, NEW, OLD));

  const wrong = withKeys(t, TYPO);
  const inner = wrong.namespace('inner');
  // The app does not wait for the verdict.
  const [verdict, value] = await Promise.all([failure(checkKey(wrong)), inner.getOrSet('a', () => 'loaded')]);
  expect([verdict.code, value]).to.eql(['DECRYPT_FAILED', 'loaded']);
  await refused(wrong.set('b', 1), 'DECRYPT_FAILED', 'clear()');
  await refused(inner.delete('a'), 'DECRYPT_FAILED');
  await wrong.namespace('other').clear();
  await refused(inner.set('a', 1), 'DECRYPT_FAILED');
  await refused(checkKey(t.cache()), 'DECRYPT_FAILED');
  expect(await withKeys(t, OLD).namespace('inner').get('a')).to.equal('mine');
  expect(new Set(t.reported())).to.eql(new Set(['DECRYPT_FAILED']));

  await wrong.clear();
  await wrong.set('b', 1);
  await checkKey(wrong);
});

test('checkKey passes over damaged records and those of a lost key, and counts stale ones', async (t) => {
  await withKeys(t, OLD).set('damaged', 1);
  const item = await t.records(({ get }) => get('default/:damaged'));
  await t.records(({ put }) => put({ ...item, bytes: item.bytes.slice(0, -1) }));
  await checkKey(withKeys(t, TYPO));
  await withKeys(t, OLD).set('lost', 1);
  await withKeys(t, NEW).set('stale', 1, { ttl: 1, staleIfError: '1d' });
  t.clock.advance('1h');
  await checkKey(withKeys(t, NEW));
  await refused(checkKey(withKeys(t, TYPO)), 'DECRYPT_FAILED');
});

test('a store that fails is no verdict on the key, and a key that comes later is', async (t) => {
  await withKeys(t, OLD).set('a', 1);
  let key;
  const cache = withKeys(t, () => key ?? Promise.reject(new Error('locked')));
  await refused(checkKey(cache), 'DECRYPT_FAILED');
  key = OLD;
  t.store.inject({ method: 'read', times: 1 });
  await refused(checkKey(cache), 'STORE_FAILED');
  await refused(cache.set('b', 1), 'DECRYPT_FAILED');
  await checkKey(cache);
  await cache.set('b', 1);
});

test("an outbox's writes alone show a wrong key", async (t) => {
  await outboxOf(t, withKeys(t, OLD), unreachable).add('save', 1);
  await refused(checkKey(withKeys(t, TYPO)), 'DECRYPT_FAILED');
});

onStores('list', 'after rekey the new key alone opens every entry, unchanged', async (t) => {
  const old = t.cache({ encryption: { key: OLD }, types });
  await old.setMany([
    ['stale', 'x'.repeat(5000), { ttl: '1m', staleIfError: '1d', tags: 'tag', pinned: true }],
    ['versioned', new Point(), { version: 2 }],
    ['readable', new Uint8Array(3), { encrypt: false }],
  ]);
  await old.namespace('inner').set('a', 1);
  t.clock.advance('1h');
  const look = (cache) =>
    Promise.all([
      ...['stale', 'versioned', 'readable'].map((key) => cache.getEntry(key)),
      cache.namespace('inner').getEntry('a'),
    ]);
  const before = await look(old);

  const progress = [];
  await rekey(withKeys(t, NEW, OLD).namespace('inner'), { onProgress: (each) => progress.push(each) });
  const renewed = t.cache({ encryption: { key: NEW }, types });
  expect([await look(renewed), progress.at(-1)]).to.eql([before, { done: 4, total: 4 }]);
  await refused(withKeys(t, OLD).namespace('inner').get('a'), 'DECRYPT_FAILED');
  await renewed.deleteByTag('tag');
  expect(await renewed.getEntry('stale')).to.equal(undefined);
});

test('rekey says so if a key is missing, and neither harms nor vouches for what it cannot open', async (t) => {
  await withKeys(t, OLD).set('a', 1);
  await withKeys(t, TYPO).set('b', 2);
  await t.cache().set('plain', 3);
  await refused(rekey(withKeys(t, NEW, TYPO)), 'DECRYPT_FAILED', '1 of the records');
  expect([await withKeys(t, OLD).get('a'), await withKeys(t, NEW).get('b')]).to.eql([1, 2]);
  await rekey(withKeys(t, NEW, OLD));
  await refused(withKeys(t, NEW).get('plain'), 'DECRYPT_FAILED');
  await refused(rekey(t.cache()), 'INVALID_OPTION', 'encryption');
  await refused(rekey(withKeys(t, NEW), { onProgres() {} }), 'INVALID_OPTION', 'onProgress');
});

test('what another tab writes or removes during a rekey stands', async (t) => {
  await withKeys(t, OLD).setMany({ changed: 1, removed: 1, same: 1 });
  const other = withKeys(t, NEW, OLD);
  // The key is first asked for after the records have been read.
  const slowKey = async () => {
    await other.set('changed', 2);
    await other.delete('removed');
    return NEW;
  };
  await rekey(withKeys(t, slowKey, OLD));
  expect(await withKeys(t, NEW).getMany(['changed', 'removed', 'same'])).to.eql([2, undefined, 1]);
});

test('a rekey that failed part of the way can be run again', async (t) => {
  const keys = Array.from({ length: 250 }, (_, i) => `k${i}`);
  await withKeys(t, OLD).setMany(keys.map((key) => [key, key]));
  const cache = withKeys(t, NEW, OLD);
  await refused(rekey(cache, { onProgress: () => t.store.inject({ method: 'write', times: 1 }) }), 'STORE_FAILED');
  expect(await withKeys(t, NEW, OLD).getMany(keys)).to.eql(keys);
  await rekey(cache);
  const renewed = withKeys(t, NEW);
  expect([await renewed.getMany(keys), (await keysOf(renewed)).length]).to.eql([keys, 250]);
});

test('an outbox that is open during a rekey goes on sending', async (t) => {
  const first = outboxOf(t, withKeys(t, OLD), unreachable);
  for (const n of [1, 2]) await first.add('save', n);
  await first.close();
  const [cache, send] = [withKeys(t, NEW, OLD), sending(unreachable)];
  const outbox = outboxOf(t, cache, send);
  await outbox.flush();
  await rekey(cache);
  send.answer = (n) => n;
  await until(async () => !(await outbox.flush().then(outbox.list)).length);
  expect(send.inputs().slice(-2)).to.eql([1, 2]);
});
