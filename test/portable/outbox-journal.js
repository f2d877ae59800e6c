// What an outbox stores, and what it makes of a store that is full, damaged or under another key.
import { CacheError } from 'stashline';
import {
  answering,
  hasFailedOnce,
  heldSend,
  leaveWaiting,
  outboxOf,
  range,
  sending,
  start,
  statesOf,
  unreachable,
} from './outbox-server.js';
import { expect, onStores, refused, SECRET, test, until } from './suite.js';

const idOf = (key) => `default/%outbox/:${key}`;
const isStored = async (t, key) => !!(await t.records(({ get }) => get(idOf(key))));
/** Without the warning that a store in memory gives. */
const faultsOf = (t) => t.reported().filter((code) => code !== 'UNSUPPORTED');
const codesOf = async (outbox) => (await outbox.list()).map(({ error }) => error?.code);

async function destroy(t, key) {
  const connection = await t.store.open({
    root: 'default/',
    clock: t.clock,
    changed() {},
    report() {},
    keepAlive() {},
  });
  await connection.write([{ id: idOf(key) }]);
  await connection.close?.();
}

/** A cache whose store takes removals alone while `device.isFull`. */
function onDevice(t, device) {
  async function open(context) {
    const connection = await t.store.open(context);
    const { write } = connection;
    const full = () => new CacheError('QUOTA_EXCEEDED', 'The device is full.');
    const refusing = async (writes) =>
      device.isFull && writes.some(({ item }) => item) ? writes.map(full) : write(writes);
    return Object.assign(connection, { write: refusing });
  }
  return t.cache({ store: { name: 'device', persistent: true, open } });
}

test('adding a write is one commit, as is each step of sending it', async (t) => {
  const send = heldSend();
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.discard((await outbox.add('save', 0)).id);
  await t.idle();
  const later = heldSend();
  send.answer = later;
  t.store.calls.length = 0;
  const { id, done } = await outbox.add('save', 1);
  await later.started;
  later.resolve();
  await done;
  const steps = t.calls('write').map(({ keys }) => keys.join(' ').replaceAll(id, 'id'));
  expect(steps).to.eql(['head id.body id', 'head id', 'head id id.body']);
});

onStores('list atomic', 'a head that has vanished loses no write, and the next add erases none', async (t) => {
  await leaveWaiting(t, t.cache(), [1, 2]);
  await destroy(t, 'head');
  const send = sending(unreachable);
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.add('save', 3);
  await outbox.close();
  const next = sending();
  await outboxOf(t, t.cache(), next).flush();
  expect(next.inputs()).to.eql([1, 2, 3]);
});

onStores('list atomic', 'a write whose status has vanished is listed with its input, and can be retried', async (t) => {
  const [, id] = await leaveWaiting(t, t.cache(), [1, 2, 3]);
  await destroy(t, id);
  const send = sending();
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.flush();
  expect([send.inputs(), faultsOf(t)]).to.eql([[1, 3], ['CORRUPT']]);
  expect((await outbox.list())[0]).to.include({ id, name: 'save', input: 2, state: 'failed' });
  expect(await outbox.retry(id)).to.equal(true);
  await until(async () => !(await outbox.list()).length);
  expect(send.calls.at(-1)).to.include({ input: 2, idempotencyKey: id });
});

test('a large input that has vanished fails its write alone, when its turn comes', async (t) => {
  const [, id] = await leaveWaiting(
    t,
    t.cache(),
    ['a', 'b', 'c'].map((letter) => letter.repeat(50_000)),
  );
  await destroy(t, `${id}.body`);
  const send = sending();
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.flush();
  expect([send.inputs().map(([letter]) => letter), await codesOf(outbox)]).to.eql([['a', 'c'], ['CORRUPT']]);
  expect([await outbox.retry(id), await outbox.discard(id), faultsOf(t)]).to.eql([false, true, ['CORRUPT']]);
});

onStores(
  'list atomic',
  'writes that no key opens are listed, block nothing, and come back with their key',
  async (t) => {
    const [right, wrong] = [{ key: SECRET }, { key: `not ${SECRET}` }];
    const [, , unwanted] = await leaveWaiting(t, t.cache({ encryption: right }), [1, 2, 3]);
    const send = sending();
    const mistyped = outboxOf(t, t.cache({ encryption: wrong }), send);
    expect(await codesOf(mistyped)).to.eql(range(3).map(() => 'DECRYPT_FAILED'));
    await (await mistyped.add('save', 4)).done;
    expect([await mistyped.retry(unwanted), await mistyped.discard(unwanted)]).to.eql([false, true]);
    await mistyped.close();
    const outbox = outboxOf(t, t.cache({ encryption: right }), send);
    await outbox.flush();
    expect([send.inputs(), await outbox.list(), faultsOf(t)]).to.eql([[4, 1, 2], [], ['DECRYPT_FAILED']]);
  },
);

test('writes come back in the same outbox, once a key that was out of reach is there', async (t) => {
  await leaveWaiting(t, t.cache({ encryption: { key: SECRET } }), [1, 2]);
  let isLocked = true;
  const key = async () => (isLocked ? Promise.reject(new Error('Locked')) : SECRET);
  const send = sending();
  const outbox = outboxOf(t, t.cache({ encryption: { key } }), send);
  expect(await statesOf(outbox)).to.eql(['failed', 'failed']);
  isLocked = false;
  await outbox.flush();
  expect([send.inputs(), await outbox.list(), faultsOf(t)]).to.eql([[1, 2], [], ['DECRYPT_FAILED']]);
});

test('writes that were done under a key which is gone are not listed, whether or not they still showed', async (t) => {
  const writes = { save: { send: sending() }, show: { send: sending(), optimistic: () => ({ a: () => 2 }) } };
  const first = outboxOf(t, t.cache({ encryption: { key: SECRET } }), writes);
  for (const name of ['save', 'show']) await (await first.add(name, 1)).done;
  await first.close();
  const second = outboxOf(t, t.cache({ encryption: { key: `new ${SECRET}` } }), writes);
  expect([await second.list(), await (await second.add('save', 2)).done]).to.eql([[], 2]);
});

onStores('list atomic', 'a full device lets every write be sent or discarded, and each is sent once', async (t) => {
  const device = {};
  const send = sending(unreachable);
  const outbox = outboxOf(t, onDevice(t, device), { save: { send, expires: 'notes' } });
  const parent = await outbox.add('save', 'parent');
  const [child, unwanted] = [await outbox.add('save', parent.ref.id), await outbox.add('save', 'unwanted')];
  await hasFailedOnce(outbox);
  device.isFull = true;
  await refused(outbox.add('save', 'refused'), 'QUOTA_EXCEEDED');
  expect(await outbox.discard(unwanted.id)).to.equal(true);
  send.calls.length = 0;
  send.answer = (input) => ({ id: `id of ${input}` });
  await outbox.flush();
  expect([await child.done, await outbox.list()]).to.eql([{ id: 'id of id of parent' }, []]);
  await outboxOf(t, onDevice(t, device), send).flush();
  expect(send.inputs()).to.eql(['parent', 'id of parent']);
});

test('a full device does not make a write be tried again and again', async (t) => {
  const device = {};
  await leaveWaiting(t, t.cache(), [401, 1]);
  device.isFull = true;
  const send = sending((status) => answering(status)());
  const outbox = start(outboxOf(t, onDevice(t, device), send));
  await until(async () => (await statesOf(outbox))[0] === 'paused');
  await t.idle();
  expect([send.inputs(), await statesOf(outbox)]).to.eql([[401], ['paused', 'pending']]);
});

test('of the writes added in one tick, one that cannot be stored fails no other', async (t) => {
  async function open(context) {
    const connection = await t.store.open(context);
    const { write } = connection;
    const isTooLarge = (writes) => writes.some(({ item }) => item?.bytes.length > 5000);
    const full = () => new CacheError('QUOTA_EXCEEDED', 'The device is full.');
    return Object.assign(connection, {
      write: async (writes) => (isTooLarge(writes) ? writes.map(full) : write(writes)),
    });
  }
  const send = sending();
  const outbox = outboxOf(t, t.cache({ store: { name: 'small', open }, compression: false }), send);
  const outcomes = await Promise.allSettled([1, 'x'.repeat(9000), 3].map((input) => outbox.add('save', input)));
  await outbox.flush();
  expect([outcomes.map(({ reason }) => reason?.code), send.inputs()]).to.eql([
    [undefined, 'QUOTA_EXCEEDED', undefined],
    [1, 3],
  ]);
});

test('a full device refuses a merge, an amendment and a new key, and the write stays as it was', async (t) => {
  const device = {};
  const save = { send: sending(answering(422)), subject: () => 'note', merge: (_, next) => next };
  const outbox = outboxOf(t, onDevice(t, device), { save });
  const { id, done } = await outbox.add('save', 'first');
  await done.catch(() => {});
  device.isFull = true;
  await refused(outbox.add('save', 'merged'), 'QUOTA_EXCEEDED');
  await refused(outbox.amend(id, 'amended'), 'QUOTA_EXCEEDED');
  await refused(outbox.retry(id, { newKey: true }), 'QUOTA_EXCEEDED');
  expect((await outbox.list()).map(({ input, state }) => [input, state])).to.eql([['first', 'failed']]);
});

onStores('list atomic', 'an input is freed when it is sent, or once its change no longer shows', async (t) => {
  const cache = t.cache();
  const writes = { save: { send: () => 1 }, show: { send: () => 1, optimistic: (n) => ({ a: () => n }) } };
  const outbox = outboxOf(t, cache, writes);
  await cache.set('a', 1);
  const added = [await outbox.add('save', new Blob(['photo'])), await outbox.add('show', 2)];
  await Promise.all(added.map(({ done }) => done));
  const kept = async () => [await isStored(t, `${added[0].id}.body`), await isStored(t, `${added[1].id}.body`)];
  t.clock.advance('2m');
  await outbox.flush();
  expect([await kept(), await outbox.view('a')]).to.eql([[false, true], 2]);
  await cache.set('a', 3);
  t.clock.advance('2m');
  await outbox.flush();
  expect([await kept(), await outbox.view('a')]).to.eql([[false, false], 3]);
});

test('a File stays on disk until it is sent or asked for', async (t) => {
  const files = range(3).map((n) => new File([`photo ${n}`], `${n}.jpg`));
  const ids = await leaveWaiting(t, t.cache(), files);
  t.store.calls.length = 0;
  const send = heldSend();
  const outbox = start(outboxOf(t, t.cache(), send));
  await send.started;
  await outbox.view('anything');
  const bodiesRead = () => t.calls('read').flatMap(({ keys }) => keys.filter((key) => key.endsWith('.body')));
  expect(bodiesRead()).to.eql([`${ids[0]}.body`]);
  const listed = await Promise.all((await outbox.list()).map(({ input }) => input.text()));
  expect(listed).to.eql(['photo 0', 'photo 1', 'photo 2']);
});

test('a change that is made from a File shows after a restart', async (t) => {
  const optimistic = (file) => ({ names: (names = []) => [...names, file.name] });
  await leaveWaiting(t, t.cache(), [new File(['a'], 'a.jpg'), new File(['b'], 'b.jpg')], { optimistic });
  const outbox = outboxOf(t, t.cache(), { save: { send: heldSend(), optimistic } });
  expect(await outbox.view('names')).to.eql(['a.jpg', 'b.jpg']);
});

test('a drain under an open view calls `optimistic` as often for each write with 400 waiting as with 40', async (t) => {
  const callsForEach = [];
  for (const count of [40, 400]) {
    const cache = t.cache().namespace(`${count}`);
    let calls = 0;
    const send = sending(answering(401));
    const optimistic = (n) => ++calls && { sum: (sum) => sum + n };
    const outbox = outboxOf(t, cache, { save: { send, optimistic } });
    await cache.set('sum', 0);
    const added = await Promise.all(range(count).map(() => outbox.add('save', 1)));
    await hasFailedOnce(outbox);
    const seen = new Set([await outbox.view('sum')]);
    const views = [];
    const stop = outbox.on('change', () => views.push(outbox.view('sum').then((sum) => seen.add(sum))));
    [calls, send.answer] = [0, () => 'sent'];
    await Promise.all([outbox.flush(), added.at(-1).done]);
    stop();
    await Promise.all(views);
    expect([...seen]).to.eql([count]);
    callsForEach.push(calls / count);
  }
  expect(callsForEach[1]).to.be.below(callsForEach[0] + 1);
  expect(callsForEach[0]).to.be.below(3);
});

test('a view of many changes is a copy of its own, and follows a discard, a result and a refetch', async (t) => {
  const cache = t.cache();
  const send = sending(answering(401));
  const optimistic = (n, { ref }) => ({
    rows: (rows) => [...rows, { n, id: typeof ref.id === 'number' ? ref.id : 'new' }],
  });
  const outbox = outboxOf(t, cache, { save: { send, optimistic } });
  await cache.set('rows', []);
  const added = await Promise.all(range(15).map((n) => outbox.add('save', n)));
  await hasFailedOnce(outbox);
  (await outbox.view('rows'))[0].n = 'changed by the app';
  const shown = async (field) => (await outbox.view('rows')).map((row) => row[field]);
  expect(await shown('n')).to.eql(range(15));
  await outbox.discard(added[14].id);
  await outbox.add('save', 99);
  expect(await shown('n')).to.eql([...range(14), 99]);
  send.answer = (n) => (n ? answering(401)() : { id: 7 });
  await outbox.flush();
  expect((await shown('id')).slice(0, 2)).to.eql([7, 'new']);
  await cache.set('rows', [{ n: 'zero' }]);
  expect(await shown('n')).to.eql(['zero', ...range(14).slice(1), 99]);
});

test('writes that were added under two keys in turn are sent in order once both are there', async (t) => {
  const keys = ['a', 'b', 'a'].map((letter) => letter.repeat(32));
  t.allow('key');
  for (const [i, key] of keys.entries()) {
    const outbox = outboxOf(t, t.cache({ encryption: { key } }), unreachable);
    await outbox.flush();
    await outbox.add('save', i);
    await outbox.close();
    t.clock.advance('1m');
  }
  const send = sending();
  await outboxOf(t, t.cache({ encryption: { key: keys[0], previous: [keys[1]] } }), send).flush();
  expect(send.inputs()).to.eql([0, 1, 2]);
});
