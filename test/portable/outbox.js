import { createCache, memoryStore } from 'stashline';
import { createOutbox } from 'stashline/outbox';
import { revive, toText } from '../frozen/json.js';
import {
  answering,
  hasFailedOnce,
  heldSend,
  outboxOf,
  range,
  sending,
  start,
  statesOf,
  unreachable,
} from './outbox-server.js';
import {
  collect,
  deferred,
  expect,
  failure,
  largeTest,
  onStore,
  onStores,
  pause,
  refused,
  SECRET,
  test,
  until,
} from './suite.js';

onStores('list atomic', 'an outbox sends each write once, in order, and gives its result', async (t) => {
  const send = sending((n) => Response.json({ id: n * 10 }));
  const cache = t.cache({ encryption: { key: SECRET } });
  const outbox = outboxOf(t, cache, send);
  const added = await Promise.all(range(5).map((n) => outbox.add('save', n)));
  expect(await Promise.all(added.map(({ done }) => done))).to.eql(range(5).map((n) => ({ id: n * 10 })));
  expect(send.inputs()).to.eql(range(5));
  expect(new Set(send.calls.map(({ idempotencyKey }) => idempotencyKey)).size).to.equal(5);
  expect([await outbox.list(), await collect(cache.keys())]).to.eql([[], []]);
});

onStores('list atomic', 'two outboxes share a lane, and `done` gives a result that the other one got', async (t) => {
  let running = 0;
  const send = sending(async (n) => {
    expect(running++).to.equal(0);
    await pause(2);
    running--;
    return n;
  });
  const outboxes = [outboxOf(t, t.cache(), send), outboxOf(t, t.cache(), send)];
  const added = [];
  for (const n of range(8)) added.push(await outboxes[n % 2].add('save', n));
  await Promise.all(outboxes.map((outbox) => outbox.flush()));
  expect(await Promise.all(added.map(({ done }) => done))).to.eql(range(8));
  expect(send.inputs()).to.eql(range(8));
});

onStores(
  'list atomic persistent',
  'a waiting write outlasts a restart, with its key',
  async (t) => {
    const cache = t.cache({ encryption: { key: SECRET } });
    const outbox = outboxOf(t, cache, unreachable);
    const { id } = await outbox.add('save', new Map([['at', new Date(5)]]));
    await hasFailedOnce(outbox);
    await cache.set('id', id);
  },
  async (t) => {
    const cache = t.cache({ encryption: { key: SECRET } });
    const send = sending();
    await outboxOf(t, cache, send).flush();
    expect(send.inputs()).to.eql([new Map([['at', new Date(5)]])]);
    expect(send.calls[0].idempotencyKey).to.equal(await cache.get('id'));
  },
);

onStore(['memcache-client'], 'an outbox is refused on a store that cannot list', (t) =>
  refused(outboxOf(t, t.cache(), sending()).add('save', 1), 'UNSUPPORTED', 'listing'),
);

onStores('unatomic', 'an outbox is refused, and names a store that will do', async (t) => {
  await refused(outboxOf(t, t.cache(), sending()).add('save', 1), 'UNSUPPORTED', 'indexedDbStore');
});

onStores(
  'list atomic',
  "a write is immune to the cache's options, to clearEvery and to each removal but clear()",
  async (t) => {
    const schema = {
      '~standard': { validate: (value) => (value === 1 ? { value } : { issues: [{ message: 'no' }] }) },
    };
    const options = { ttl: '1s', tags: 'all', clearEvery: '1h', schema };
    const cache = t.cache({ ...options, version: 1, enabled: false });
    const outbox = outboxOf(t, cache, answering(401));
    await outbox.add('save', 'kept');
    await hasFailedOnce(outbox);
    cache.enabled = true;
    await cache.namespace('inner').set('a', 1, { ttl: '9d' });
    await Promise.all([cache.deleteByTag('all'), cache.deleteMatching('*'), cache.namespace('inner').clear()]);
    await cache.set('a', 1, { ttl: '9d' });
    await outbox.close();

    // The cache whose period ends has no outbox of its own.
    const later = t.cache({ ...options, version: 1 });
    expect(await later.get('a')).to.equal(1);
    t.clock.advance('8d');
    expect(await later.get('a')).to.equal(undefined);
    await later.prune();
    const send = sending();
    await outboxOf(t, t.cache({ version: 2 }), send).flush();
    expect(send.inputs()).to.eql(['kept']);
  },
);

onStores('atomic budget', 'writes take none of a budget, and are never evicted', async (t) => {
  const cache = t.cache({ store: t.makeStore({ maxEntries: 4 }), hot: false });
  const send = sending(answering(401));
  const outbox = outboxOf(t, cache, send);
  await Promise.all(range(10).map((n) => outbox.add('save', n)));
  for (const n of range(10)) await cache.set(`k${n}`, n);
  expect((await collect(cache.keys())).length).to.equal(4);
  const other = outboxOf(t, t.cache({ store: t.kind.name === 'memory' ? undefined : t.makeStore() }), send);
  expect(await (t.kind.name === 'memory' ? outbox : other).list()).to.have.length(10);
});

onStores('list atomic', 'clear() in a cache with no outbox aborts the attempt, and erases every write', async (t) => {
  const send = heldSend();
  const cache = t.cache();
  const outbox = outboxOf(t, cache.namespace('ada'), send);
  const [first, second] = await Promise.all([outbox.add('save', 1), outbox.add('save', 2)]);
  const { signal } = await send.started;
  await t.cache().clear();
  expect((await cache.usage()).entries).to.equal(0);
  for (const { done } of [first, second]) await refused(done, 'CLOSED', 'cleared');
  expect([signal.aborted, await outbox.list()]).to.eql([true, []]);

  send.answer = (n) => n;
  expect(await (await outbox.add('save', 3)).done).to.equal(3);
  expect(send.inputs()).to.eql([1, 3]);
});

test('add and clear take effect in the order called', async (t) => {
  const cache = t.cache();
  const send = sending();
  const outbox = outboxOf(t, cache, send);
  const [, , last] = await Promise.all([outbox.add('save', 'old'), cache.clear(), outbox.add('save', 'new')]);
  await last.done;
  expect(send.inputs()).to.eql(['new']);
});

test("a write that lands after another tab's clear() is refused, and never sent", async (t) => {
  const send = sending();
  const outbox = outboxOf(t, t.cache(), send);
  await (await outbox.add('save', 'first')).done;
  await outbox.flush();
  const slow = deferred();
  t.store.calls.length = 0;
  t.store.inject({ method: 'write', times: 1, delay: slow.promise });
  const refusal = refused(outbox.add('save', 'late'), 'CLOSED', 'cleared');
  await until(() => t.calls('write').length);
  const other = t.cache();
  await other.clear();
  await (await outboxOf(t, other, send).add('save', 'next user')).done;
  slow.resolve();
  await refusal;
  await outboxOf(t, t.cache(), send).flush();
  expect(send.inputs()).to.eql(['first', 'next user']);
});

test('an input is stored encrypted, even where the cache leaves its entries readable', async (t) => {
  const written = [];
  const inner = memoryStore();
  const open = async (context) => {
    const connection = await inner.open(context);
    return { ...connection, write: (writes) => written.push(...writes) && connection.write(writes) };
  };
  const cache = t.cache({ store: { ...inner, open }, encryption: { key: SECRET }, encrypt: false, compression: false });
  await (await outboxOf(t, cache, sending()).add('save', 'top secret')).done;
  expect(written.length).to.be.above(2);
  for (const { item } of written) expect(String.fromCharCode(...(item?.bytes ?? []))).not.to.include('top secret');
});

test('network errors, 408, 425, 429 and 5xx are tried again under one key, and no later write overtakes', async (t) => {
  const answers = [unreachable, ...[408, 425, 429, 500, 503].map((status) => answering(status))];
  const send = sending((input) => answers.shift()?.() ?? input);
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.add('save', 'a');
  await hasFailedOnce(outbox);
  const { done } = await outbox.add('save', 'b');
  await pause(20);
  expect((await outbox.list()).map(({ state, attempts }) => [state, attempts])).to.eql([
    ['pending', 1],
    ['pending', 0],
  ]);
  for (const _ of range(6)) await outbox.flush();
  expect([await done, send.inputs()]).to.eql(['b', [...Array(7).fill('a'), 'b']]);
  expect(new Set(send.calls.map(({ idempotencyKey }) => idempotencyKey)).size).to.equal(2);
});

largeTest(
  'the timer tries again after the back-off, and not before Retry-After',
  async (t) => {
    const send = sending(answering(503, 'busy', { 'retry-after': '120' }));
    const outbox = outboxOf(t, t.cache(), send);
    const { done } = await outbox.add('save', 1);
    await hasFailedOnce(outbox);
    send.answer = () => 'sent';
    t.clock.advance('119s');
    await pause(700);
    expect(send.calls).to.have.length(1);
    t.clock.advance('1s');
    expect(await done).to.equal('sent');
  },
  ['node', 'chromium', 'deno'],
);

test('a 401 pauses its lane until flush(), which sends with the new token', async (t) => {
  let token = 'old';
  const send = sending(() => (token === 'old' ? answering(401)() : token));
  const outbox = outboxOf(t, t.cache(), send);
  const paused = new Promise((resolve) => outbox.on('paused', resolve));
  const { done } = await outbox.add('save', 1);
  expect((await paused).error.status).to.equal(401);
  await outbox.add('save', 2);
  t.clock.advance('1d');
  await outboxOf(t, t.cache(), send).list();
  expect([await statesOf(outbox), send.calls.length]).to.eql([['paused', 'pending'], 1]);
  token = 'new';
  await outbox.flush();
  expect([await done, await outbox.list()]).to.eql(['new', []]);
});

test('a refused write is kept and reported, holds back only those that use its ref, and can be retried', async (t) => {
  const send = sending((input) => (input === 'list' ? answering(422, { why: 'too long' })() : input));
  const outbox = outboxOf(t, t.cache(), send);
  const failed = new Promise((resolve) => outbox.on('failed', resolve));
  const list = await outbox.add('save', 'list');
  const todo = await outbox.add('save', { list: list.ref.id });
  const comment = await outbox.add('save', { on: todo.ref.list }, { lane: 'comments' });
  expect(await (await outbox.add('save', 'unrelated')).done).to.equal('unrelated');
  await outbox.flush();
  expect(await failure(list.done)).to.deep.include({ status: 422, body: { why: 'too long' } });
  expect(await failed).to.include({ id: list.id, name: 'save', input: 'list', state: 'failed', attempts: 1 });
  expect(await statesOf(outbox)).to.eql(['failed', 'pending', 'pending']);

  send.answer = (input) => (input === 'list' ? { id: 7 } : input);
  expect([await outbox.retry(list.id), await outbox.retry('no such id')]).to.eql([true, false]);
  expect([await todo.done, await comment.done]).to.eql([{ list: 7 }, { on: 7 }]);
});

test('discard aborts an attempt, and fails the writes that need its result', async (t) => {
  const send = heldSend();
  const outbox = outboxOf(t, t.cache(), send);
  const parent = await outbox.add('save', 1);
  const child = await outbox.add('save', parent.ref);
  const { signal } = await send.started;
  expect([await outbox.discard(parent.id), await outbox.discard(parent.id)]).to.eql([true, false]);
  await refused(parent.done, 'CLOSED', 'discarded');
  expect((await failure(child.done)).message).to.include('gone');
  expect([signal.aborted, send.calls.length, await statesOf(outbox)]).to.eql([true, 1, ['failed']]);
});

test('a ref works in text and in a form, in another outbox, and after its write has left the store', async (t) => {
  const cache = t.cache();
  const first = outboxOf(t, cache, answering(401));
  const { ref } = await first.add('save', 'parent');
  const form = new FormData();
  form.append('parent', ref.item.id);
  form.append('photo', new File(['bytes'], 'a.png', { type: 'image/png' }));
  await first.add('save', { url: `/items/${ref.item.name}/x`, whole: new Set([ref]), form });
  await first.close();

  const result = { item: { id: 7, name: 'a"b' } };
  const send = sending(() => result);
  const second = outboxOf(t, cache, send);
  await second.flush();
  const { url, whole, form: sent } = send.inputs()[1];
  expect([url, whole, sent.get('parent')]).to.eql(['/items/a"b/x', new Set([result]), '7']);
  expect([sent.get('photo').name, sent.get('photo').type, await sent.get('photo').text()]).to.eql([
    'a.png',
    'image/png',
    'bytes',
  ]);

  const old = await second.add('save', 'old');
  await old.done;
  t.clock.advance('2d');
  await second.flush();
  expect((await cache.usage()).entries, 'only the head and the note remain').to.equal(2);
  await (await second.add('save', [old.ref.item.id, `#${old.ref.item.id}`])).done;
  expect(send.inputs().at(-1)).to.eql([7, '#7']);
});

test('a ref in text is encoded as that text was, and a field that the result lacks fails the write', async (t) => {
  const parent = heldSend();
  const send = sending();
  const outbox = outboxOf(t, t.cache(), { parent: { send: parent }, save: { send } });
  const { ref } = await outbox.add('parent', 1);
  const textsOf = (from) => [
    `/l/${from['list-id']}/${encodeURIComponent(from.slug)}`,
    `${new URLSearchParams({ slug: from.slug, json: JSON.stringify([from.id]) })}`,
    JSON.stringify({ id: from.id, title: from.title }),
    `"${from.title}"`,
  ];
  const [child, lacking] = [await outbox.add('save', textsOf(ref)), await outbox.add('save', `/l/${ref.missing}`)];
  const result = { id: 42, 'list-id': 7, slug: 'a/b&c', title: 'say "hi"' };
  parent.resolve(result);
  expect(await child.done).to.eql(textsOf(result));
  expect((await failure(lacking.done)).message).to.include('ref.missing');
  expect(send.calls).to.have.length(1);
});

test('a write with a File has time for its upload', async (t) => {
  const outbox = outboxOf(t, t.cache(), { save: { send: (file) => pause(30).then(() => file.size), maxAttempts: 1 } });
  expect(await (await outbox.add('save', new File(['bytes'], 'a.txt'))).done).to.equal(5);
});

test('a network error and a redirect that was not followed are not taken for an answer', async (t) => {
  const redirect = (status) => new Response(null, { status, headers: { location: '/next' } });
  const outbox = outboxOf(t, t.cache(), (status) => (status ? redirect(status) : Response.error()), { maxAttempts: 1 });
  const writes = await Promise.all([0, 302, 303].map((status) => outbox.add('save', status)));
  const outcomes = await Promise.allSettled(writes.map(({ done }) => done));
  expect(outcomes.map(({ status }) => status)).to.eql(['rejected', 'rejected', 'fulfilled']);
});

test(
  'closing the cache ends an attempt that hangs',
  async (t) => {
    const [cache, send] = [t.cache(), heldSend()];
    const { done } = await outboxOf(t, cache, send).add('save', 1);
    const { signal } = await send.started;
    await cache.close();
    await refused(done, 'CLOSED');
    expect(signal.aborted).to.equal(true);
  },
  ['node', 'chromium'],
);

test('a stalled lane holds up no other, and its attempt ends at the timeout', async (t) => {
  const stalled = heldSend();
  const outbox = outboxOf(t, t.cache(), { slow: { send: stalled, timeout: 50 }, save: { send: sending() } });
  await outbox.add('slow', 1, { lane: 'uploads' });
  expect(await (await outbox.add('save', 2)).done).to.equal(2);
  await hasFailedOnce(outbox);
  expect([(await stalled.started).signal.reason.name, await statesOf(outbox)]).to.eql(['TimeoutError', ['pending']]);
});

test('the app can change the rules, and the errors of HTTP clients are understood', async (t) => {
  const thrown = (status) => () => Promise.reject(Object.assign(new Error('no'), { response: { status, data: 'x' } }));
  const writes = {
    conflict: { send: answering(409), onError: ({ status }) => (status === 409 ? 'retry' : undefined) },
    axios: { send: thrown(404) },
    limited: { send: thrown(500), maxAttempts: 1 },
  };
  const outbox = outboxOf(t, t.cache(), writes, { maxAttempts: 9 });
  for (const name of Object.keys(writes)) await outbox.add(name, undefined, { lane: name });
  await outbox.flush();
  expect((await outbox.list()).map(({ state, error }) => [state, error.status])).to.eql([
    ['pending', 409],
    ['failed', 404],
    ['failed', 500],
  ]);
});

test('a write whose name is unknown waits, is reported, and is sent by a release that knows it', async (t) => {
  const newer = outboxOf(t, t.cache(), { rename: { send: unreachable } });
  await newer.add('rename', 1);
  await newer.close();
  const send = sending();
  const older = outboxOf(t, t.cache(), send);
  const reported = [];
  older.on('error', ({ error }) => reported.push(error.message));
  await older.add('save', 2);
  await older.flush();
  expect([send.calls, await statesOf(older)]).to.eql([[], ['pending', 'pending']]);
  expect(reported.join()).to.include('rename').and.include('does not persist');
  t.allow('rename');
  await outboxOf(t, t.cache(), { rename: { send }, save: { send } }).flush();
  expect(send.inputs()).to.eql([1, 2]);
});

test('a result that cannot be stored is reported, and its write is not sent again', async (t) => {
  const send = sending(() => ({ next() {} }));
  const outbox = outboxOf(t, t.cache(), send);
  expect(await (await outbox.add('save', 1)).done).to.equal(undefined);
  await outbox.flush();
  expect([send.calls.length, t.reported().includes('INVALID_VALUE')]).to.eql([1, true]);
});

test('bad input is refused with its cause, and nothing is stored', async (t) => {
  const cache = t.cache();
  const send = sending();
  await refused(() => createOutbox({}, {}), 'INVALID_OPTION', 'createCache');
  await refused(() => createOutbox(cache), 'INVALID_OPTION', '{ send }');
  await refused(() => createOutbox(cache, { a: {} }), 'INVALID_OPTION', 'a.send');
  await refused(() => createOutbox(cache, { a: { send, invalidate: 'a' } }), 'INVALID_OPTION', '"invalidates"');
  const outbox = outboxOf(t, cache, send);
  await refused(outbox.add('sav', 1), 'INVALID_OPTION', '"save"');
  await refused(outbox.add('save', { run() {} }), 'INVALID_VALUE', '.run');
  await refused(outbox.add('save', 1, { lane: 3 }), 'INVALID_OPTION', 'lane');
  await refused(() => outbox.on('sent', () => {}), 'INVALID_OPTION', 'event');
  t.store.inject({ method: 'write', times: 1 });
  await refused(outbox.add('save', 1), 'STORE_FAILED');
  expect([await outbox.list(), send.calls]).to.eql([[], []]);
});

test('close() aborts the attempt, settles `done`, and leaves the write for the next outbox', async (t) => {
  const stalled = heldSend();
  const outbox = outboxOf(t, t.cache(), stalled);
  const { done } = await outbox.add('save', 1);
  await stalled.started;
  await outbox.close();
  await refused(done, 'CLOSED');
  await refused(outbox.list(), 'CLOSED');
  const send = sending();
  await outboxOf(t, t.cache(), send).flush();
  expect(send.inputs()).to.eql([1]);
});

test('a damaged head loses no write', async (t) => {
  const first = outboxOf(t, t.cache(), unreachable);
  await Promise.all([first.add('save', 1), first.add('save', 2)]);
  await first.close();
  await t.records(async ({ get, put }) => put({ ...(await get('default/%outbox/:head')), bytes: new Uint8Array(99) }));
  const send = sending();
  const second = outboxOf(t, t.cache(), send);
  await second.add('save', 3);
  await second.flush();
  expect([send.inputs(), t.reported().includes('CORRUPT')]).to.eql([[1, 2, 3], true]);
});

test('adding and sending a write reads and writes as much with 500 waiting as with 150', async (t) => {
  const outbox = outboxOf(t, t.cache(), { wait: { send: answering(401) }, save: { send: sending() } });
  const costs = [];
  for (const more of [150, 350]) {
    await Promise.all(range(more).map((n) => outbox.add('wait', n, { lane: 'paused' })));
    await hasFailedOnce(outbox);
    await (await outbox.add('save', 0)).done;
    await pause(20);
    t.store.calls.length = 0;
    await (await outbox.add('save', 1)).done;
    await pause(20);
    costs.push(t.store.calls.map(({ method, keys }) => `${method} ${keys.length}`));
  }
  expect(costs[1]).to.eql(costs[0]);
  expect(costs[0].join()).to.include('write').and.not.include('list');
});

async function frozenOutbox(t, triesAgain) {
  const store = memoryStore();
  const clock = () => 1_790_000_000_000;
  const cache = createCache({ store, clock, encryption: { key: SECRET } });
  const connection = await store.open({ clock, changed() {} });
  cache.on('error', () => {});
  if (!t.record) await connection.write(revive(t.fixture).map((item) => ({ id: item.id, item })));
  const looked = deferred();
  const recorded = { sent: 'reply', refused: answering(422, 'no')(), paused: answering(401)() };
  const send = sending((input) => (t.record ? recorded[input] : looked.promise));
  const optimistic = (input) => (input === 'sent' ? { list: (list) => [...list, input] } : {});
  const outbox = createOutbox(cache, { save: { send, optimistic, invalidates: 'list' } });
  t.atEnd(outbox.close);
  if (t.record) {
    // A stored error's stack would hold the paths of the machine that made the fixture.
    Error.stackTraceLimit = 0;
    await cache.set('list', ['old'], { tags: 'list' });
    for (const input of ['sent', 'refused']) await outbox.add('save', input);
    const { ref } = await outbox.add('save', 'paused');
    const form = new FormData();
    form.append('file', new File(['bytes'], 'a.txt'));
    await outbox.add('save', { id: ref.id, url: `/a/${ref.id}`, form }, { lane: 'other' });
    await until(async () => (await statesOf(outbox))[1] === 'paused');
    return toText(await connection.read((await collect(connection.list('default/'))).map(({ id }) => id)));
  }
  // A pause that names the page which was not signed in does not hold in this one.
  const second = triesAgain ? 'sending' : 'paused';
  if (triesAgain) start(outbox);
  await until(async () => `${await statesOf(outbox)}` === `failed,${second},pending`);
  expect([(await outbox.list())[0].error.body, await outbox.view('list')]).to.eql(['no', ['old', 'sent']]);
  looked.resolve({ id: 7 });
  await outbox.flush();
  const [first, { id, url, form }] = send.inputs();
  return void expect([first, id, url, await form.get('file').text()]).to.eql(['paused', 7, '/a/7', 'bytes']);
}

for (const release of ['', ' of 0.2.0', ' of 0.3.0']) {
  test(`frozen outbox${release}: its writes, refs, files and changes open, and are sent`, (t) =>
    frozenOutbox(t, release === ' of 0.3.0'));
}

// In a browser, each lane first waits for a lock of its own, and on this store no commit lasts long enough to be shared.
test(
  'the writes of many lanes share their commits',
  async (t) => {
    const outbox = outboxOf(t, t.cache(), sending());
    const added = await Promise.all(
      Array.from({ length: 200 }, (_, i) => outbox.add('save', i, { lane: `lane ${i}` })),
    );
    expect(await Promise.all(added.map(({ done }) => done))).to.eql([...added.keys()]);
    expect(t.calls('write').filter(({ keys }) => keys.includes('head')).length).to.be.below(20);
  },
  ['node', 'deno', 'bun', 'workerd'],
);

test(
  'outboxes that add at the same moment still send a lane one write at a time',
  async (t) => {
    let [running, most] = [0, 0];
    const send = sending(async () => {
      most = Math.max(most, ++running);
      await pause(40);
      running--;
    });
    /** An outbox whose writes of one kind reach the store late. */
    const lateIn = (ms, isLate) => {
      async function open(context) {
        const connection = await t.store.open(context);
        const { write } = connection;
        const late = (writes) => writes.some((each) => /:\w{32}$/.test(each.id) && isLate(each));
        return Object.assign(connection, { write: (writes) => pause(late(writes) ? ms : 0).then(() => write(writes)) });
      }
      return outboxOf(t, t.cache({ store: { name: 'late', open } }), send);
    };
    // The first is still claiming its write when the second's appears. Their random ids decide which is ahead.
    const outboxes = [lateIn(30, ({ expect }) => expect), lateIn(15, ({ expect }) => !expect)];
    for (let round = 0; round < 10; round++) {
      await Promise.all(outboxes.map(async (outbox) => (await outbox.add('save', round)).done));
    }
    expect([most, send.calls.length]).to.eql([1, 20]);
  },
  ['node'],
);

test('a write whose input is damaged is listed as failed, and the others are sent', async (t) => {
  const first = outboxOf(t, t.cache(), sending(unreachable));
  await first.add('save', 1);
  const { id } = await first.add('save', 2);
  await first.add('save', 3);
  await first.close();
  await t.records(async ({ get, put }) => {
    const item = await get(`default/%outbox/:${id}.body`);
    await put({ ...item, bytes: item.bytes.slice(0, -3) });
  });
  const send = sending();
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.flush();
  await outbox.retry(id);
  await outbox.flush();
  const [failed] = await outbox.list();
  expect([send.inputs(), failed.state, failed.error.message]).to.eql([[1, 3], 'failed', 'Its input is damaged.']);
  expect([await outbox.discard(id), await outbox.list()]).to.eql([true, []]);
  expect(t.reported()).to.include('CORRUPT');
});
