import { answering, heldSend, outboxOf, sending, unreachable } from './outbox-server.js';
import { deferred, expect, failure, held, onStores, pause, test, until } from './suite.js';

const appending = (send, invalidates = 'todos') => ({
  save: { send, invalidates, optimistic: (todo) => ({ todos: (list = []) => [...list, todo] }) },
});
const TAGGED = { tags: 'todos' };

onStores(
  'list atomic',
  'a change shows in every outbox from add until data loaded after the reply replaces it',
  async (t) => {
    const send = heldSend();
    const [cache, otherCache] = [t.cache(), t.cache()];
    const [outbox, other] = [cache, otherCache].map((each) => outboxOf(t, each, appending(send)));
    await cache.set('todos', ['a'], TAGGED);
    const { done } = await outbox.add('save', 'b');
    expect([await other.view('todos'), await cache.get('todos')]).to.eql([['a', 'b'], ['a']]);

    const seen = new Set();
    let isLooking = true;
    const look = async (each) => {
      while (isLooking) seen.add(`${await each.view('todos')}`) && (await pause());
    };
    const looking = Promise.all([outbox, other].map(look));
    send.resolve();
    await done;
    expect(await cache.get('todos')).to.equal(undefined);
    expect(await outboxOf(t, t.cache(), appending(send)).view('todos')).to.eql(['a', 'b']);
    await otherCache.getOrSet('todos', () => ['a', 'B'], TAGGED);
    await until(() => seen.has('a,B'));
    isLooking = false;
    await looking;
    expect([...seen]).to.eql(['a,b', 'a,B']);
    await cache.delete('todos');
    expect(await outbox.view('todos'), 'the older value does not come back').to.equal(undefined);
  },
);

test('changes apply in order, over a refetch too, and a refused or discarded one is left out', async (t) => {
  const cache = t.cache();
  const send = sending(unreachable);
  const outbox = outboxOf(t, cache, appending(send));
  expect(await outbox.view('todos')).to.equal(undefined);
  const [, second] = await Promise.all(['b', 'c', 'd'].map((todo) => outbox.add('save', todo)));
  expect(await outbox.view('todos')).to.eql(['b', 'c', 'd']);
  await cache.set('todos', ['a'], TAGGED);
  expect(await outbox.view('todos')).to.eql(['a', 'b', 'c', 'd']);
  await outbox.discard(second.id);
  send.answer = (todo) => (todo === 'b' ? answering(400)() : unreachable());
  await outbox.flush();
  expect(await outbox.view('todos')).to.eql(['a', 'd']);
});

test('several replies with no load between them keep every change', async (t) => {
  const cache = t.cache();
  const outbox = outboxOf(t, cache, appending(sending()));
  await cache.set('todos', ['a'], TAGGED);
  for (const todo of ['b', 'c']) await (await outbox.add('save', todo)).done;
  expect(await outbox.view('todos')).to.eql(['a', 'b', 'c']);
  await cache.set('todos', ['a', 'b', 'c'], TAGGED);
  await (await outbox.add('save', 'd')).done;
  expect(await outbox.view('todos')).to.eql(['a', 'b', 'c', 'd']);
});

for (const invalidates of ['todos', []]) {
  test(`a load from before the reply does not replace the change (invalidates: ${JSON.stringify(invalidates)})`, async (t) => {
    const cache = t.cache();
    const send = heldSend();
    const outbox = outboxOf(t, cache, appending(send, invalidates));
    await cache.set('todos', ['a'], TAGGED);
    const { done } = await outbox.add('save', 'b');
    const loader = held();
    const loading = cache.getOrSet('todos', loader, { ...TAGGED, force: true });
    await loader.started;
    send.resolve();
    await done;
    t.clock.advance(1);
    loader.resolve(['a']);
    await loading;
    expect(await outbox.view('todos')).to.eql(['a', 'b']);
    // The server ignored the write, and the same list is now the truth.
    await cache.getOrSet('todos', () => ['a'], { ...TAGGED, force: true });
    expect(await outbox.view('todos')).to.eql(['a']);
  });
}

test('a refetch that already has a write whose reply is late does not show it twice', async (t) => {
  const cache = t.cache();
  const send = heldSend();
  const outbox = outboxOf(t, cache, appending(send));
  const texts = async () => (await outbox.view('todos')).map(({ text }) => text).join();
  await cache.set('todos', [{ id: 1, text: 'a' }], TAGGED);
  const { done } = await outbox.add('save', { text: 'b' });
  await send.started;
  expect(await texts()).to.equal('a,b');
  const listOf = (...all) => all.map((text, i) => ({ id: i + 1, text }));
  await cache.set('todos', listOf('a', 'other'), TAGGED);
  expect(await texts()).to.equal('a,other,b');
  await cache.set('todos', listOf('a', 'other', 'b'), TAGGED);
  expect(await texts()).to.equal('a,other,b');
  send.resolve();
  await done;
  expect(await texts()).to.equal('a,other,b');
  await cache.set('todos', listOf('a', 'other', 'b', 'c'), TAGGED);
  expect(await texts()).to.equal('a,other,b,c');
});

test('an item that has no id yet can be edited through its ref, also by a later outbox', async (t) => {
  const cache = t.cache();
  const reply = deferred();
  const edit = sending();
  const writes = {
    create: {
      send: () => reply.promise,
      optimistic: (text, { ref }) => ({ notes: (notes = []) => [...notes, { id: ref.id, text }] }),
    },
    edit: {
      send: edit,
      optimistic: (changed) => ({ notes: (notes) => notes.map((note) => (note.id === changed.id ? changed : note)) }),
    },
  };
  const first = outboxOf(t, cache, writes);
  await first.add('create', 'draft');
  await first.close();
  const outbox = outboxOf(t, cache, writes);
  const [{ id }] = await outbox.view('notes');
  const { done } = await outbox.add('edit', { id, text: 'final' });
  expect((await outbox.view('notes')).map(({ text }) => text)).to.eql(['final']);
  reply.resolve({ id: 7 });
  await done;
  expect([edit.inputs(), await outbox.view('notes')]).to.eql(Array(2).fill([{ id: 7, text: 'final' }]));
});

test('a change that throws is reported and left out, and one that edits its argument harms nothing', async (t) => {
  const cache = t.cache({ frozen: true });
  const optimistic = (todo) => ({ todos: (list) => list.push(todo.text.trim()) && list });
  const outbox = outboxOf(t, cache, { save: { send: unreachable, optimistic } });
  await cache.set('todos', ['a']);
  await Promise.all([outbox.add('save', {}), outbox.add('save', { text: 'b' })]);
  expect([await outbox.view('todos'), await outbox.view('todos'), await cache.get('todos')]).to.eql([
    ['a', 'b'],
    ['a', 'b'],
    ['a'],
  ]);
  expect(t.reported()).to.include('INVALID_VALUE');
  expect((await failure(outbox.view(''))).code).to.equal('INVALID_KEY');
});

test('clear() takes away the changes and the value that they were over', async (t) => {
  const cache = t.cache();
  const outbox = outboxOf(t, cache, appending(sending()));
  await cache.set('todos', ['a'], TAGGED);
  await (await outbox.add('save', 'b')).done;
  await cache.clear();
  expect(await outbox.view('todos')).to.equal(undefined);
});

for (const before of [undefined, ['a']]) {
  test(`a change over ${before} does not come back once newer data has been and gone, seen or not`, async (t) => {
    const cache = t.cache();
    const outbox = outboxOf(t, cache, appending(sending()));
    if (before) await cache.set('todos', before, TAGGED);
    await (await outbox.add('save', 'b')).done;
    expect(await outbox.view('todos')).to.eql([...(before ?? []), 'b']);
    await cache.set('todos', ['c'], TAGGED);
    await t.idle();
    await cache.deleteByTag('todos');
    expect(await outbox.view('todos')).to.equal(undefined);
  });
}

test('a change can give null, and follows a key that has a ref in it', async (t) => {
  const [cache, parent] = [t.cache(), heldSend()];
  const outbox = outboxOf(t, cache, {
    list: { send: parent, optimistic: () => ({ draft: () => null }) },
    todo: { send: unreachable, optimistic: (list) => ({ [`todos:${list}`]: () => ['milk'] }) },
  });
  await cache.set('draft', 'text');
  const { ref, done } = await outbox.add('list', 1);
  await outbox.add('todo', ref.id);
  expect([await outbox.view('draft'), await outbox.view(`todos:${ref.id}`)]).to.eql([null, ['milk']]);
  parent.resolve({ id: 42 });
  await done;
  expect(await outbox.view('todos:42')).to.eql(['milk']);
});
