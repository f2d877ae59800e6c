// Writes that another build of the app left.
import { createFetch } from 'stashline/http';
import { createOutbox } from 'stashline/outbox';
import {
  hasFailedOnce,
  heldSend,
  leaveWaiting,
  outboxOf,
  sending,
  start,
  statesOf,
  unreachable,
} from './outbox-server.js';
import { expect, refused, test, until } from './suite.js';

test('`migrate` gives the input for `send`, `optimistic`, the tags and `list`, with its refs', async (t) => {
  const cache = t.cache();
  const old = outboxOf(t, cache, { create: { send: unreachable }, rename: { send: unreachable, version: 1 } });
  const { ref } = await old.add('create', 'first');
  await old.add('rename', [ref.id, 'second']);
  await old.close();

  const [create, rename, versions] = [heldSend(), sending(), []];
  const noting = (change) => async (input, version) => versions.push(version) && change(input);
  const outbox = outboxOf(t, cache, {
    create: { send: create, version: 1, migrate: noting((title) => ({ title })) },
    rename: {
      send: rename,
      version: 2,
      migrate: noting(([id, title]) => ({ id, title })),
      optimistic: ({ title }) => ({ title: () => title }),
      invalidates: ({ id }) => `note:${id}`,
    },
  });
  start(outbox);
  await cache.set('note', 1, { tags: 'note:7' });
  expect([await outbox.view('title'), (await outbox.list())[0].input]).to.eql(['second', { title: 'first' }]);
  create.resolve({ id: 7 });
  await (await outbox.add('rename', { id: 8, title: 'third' })).done;
  expect([...create.inputs(), ...rename.inputs()]).to.eql([
    { title: 'first' },
    { id: 7, title: 'second' },
    { id: 8, title: 'third' },
  ]);
  expect([versions.sort(), await cache.get('note')]).to.eql([[1, undefined], undefined]);
});

test('a write that cannot be migrated fails with the cause, and is kept as it was', async (t) => {
  const [id] = await leaveWaiting(t, t.cache(), ['old'], { version: 1 });
  const broken = () => {
    throw new Error('a typo');
  };
  const send = sending();
  for (const [migrate, cause] of [
    [undefined, 'no `migrate`'],
    [broken, 'a typo'],
    [() => {}, 'gave nothing'],
  ]) {
    const outbox = outboxOf(t, t.cache(), { save: { send, version: 2, migrate } });
    await outbox.retry(id);
    await outbox.flush();
    const [{ state, input, error }] = await outbox.list();
    expect([state, input, error.code, send.calls]).to.eql(['failed', 'old', 'INVALID_VALUE', []]);
    expect(error.message).to.include(cause);
    await outbox.close();
  }
  const mended = outboxOf(t, t.cache(), { save: { send, version: 2, migrate: (text) => ({ text }) } });
  await mended.retry(id);
  await mended.flush();
  expect(send.inputs()).to.eql([{ text: 'old' }]);
});

test('an older build leaves alone the write of a newer one', async (t) => {
  await leaveWaiting(t, t.cache(), [{ text: 'new' }], { version: 2 });
  const send = sending();
  const optimistic = (text) => ({ a: () => text.toUpperCase() });
  for (const versioned of [{}, { version: 1, migrate: String }]) {
    const older = outboxOf(t, t.cache(), { save: { send, optimistic, ...versioned } });
    await older.flush();
    expect([await statesOf(older), await older.view('a'), send.calls]).to.eql([['pending'], undefined, []]);
    expect(t.reported()).to.include('UNSUPPORTED');
    await older.close();
  }
});

test("a route's `migrate` changes a request that an older build queued", async (t) => {
  const URL = 'https://a.test/api/notes';
  const old = outboxOf(t, t.cache(), {});
  await createFetch(t.cache(), { fetch: unreachable, outbox: old, version: 1 })(URL, { method: 'POST', body: 'hello' });
  await hasFailedOnce(old);
  await old.close();

  const taken = [];
  const outbox = outboxOf(t, t.cache(), {});
  createFetch(t.cache(), {
    fetch: async (request) =>
      Response.json(taken.push([request.url, await request.text(), request.headers.has('idempotency-key')])),
    outbox,
    version: 2,
    migrate: (request, version) => ({
      ...request,
      url: `${request.url}/v2`,
      body: JSON.stringify({ text: new TextDecoder().decode(request.body), version }),
    }),
  });
  await until(async () => !(await outbox.flush().then(outbox.list)).length);
  expect(taken).to.eql([[`${URL}/v2`, '{"text":"hello","version":1}', true]]);
});

test('a bad `expect`, `expires`, `version` or `migrate` is refused by name', async (t) => {
  const cache = t.cache();
  const outbox = outboxOf(t, cache, {});
  for (const [fields, cause] of [
    [{ expect: 'text' }, "'json' or a function"],
    [{ expires: 5 }, 'expires'],
    [{ version: {} }, 'version'],
    [{ migrate() {} }, 'version'],
  ]) {
    await refused(() => createOutbox(cache, { save: { send() {}, ...fields } }), 'INVALID_OPTION', cause);
    await refused(() => createFetch(cache, { routes: [{ match: '/*', outbox, ...fields }] }), 'INVALID_OPTION', cause);
  }
});
