// Writes that know of each other: `subject`, `previous`, `merge` and `amend`.
import { createOutbox } from 'stashline/outbox';
import { answering, hasFailedOnce, heldSend, outboxOf, sending, statesOf, unreachable } from './outbox-server.js';
import { deferred, expect, onStores, refused, test, until } from './suite.js';

const subject = ({ id }) => `note:${id}`;
const merge = (waiting, next) => ({ ...waiting, fields: { ...waiting.fields, ...next.fields } });
const editing = (send, more) => ({ edit: { send, subject, ...more } });
const edit = (fields, more) => ({ id: 1, fields, ...more });

/** Takes an edit only with the note's current version, and each idempotency key once. */
function noteServer() {
  const note = { version: 1 };
  const answers = new Map();
  const send = sending(({ fields, version }, { previous, idempotencyKey }) => {
    if (!answers.has(idempotencyKey)) {
      const isCurrent = (previous?.version ?? version) === note.version;
      if (isCurrent) Object.assign(note, fields, { version: note.version + 1 });
      answers.set(idempotencyKey, answering(isCurrent ? 200 : 412, { ...note }));
    }
    return answers.get(idempotencyKey)();
  });
  return { note, send };
}

/** An outbox whose default lane is held up until `open` is called. */
async function behindAWrite(t, cache, writes) {
  const first = heldSend();
  const outbox = outboxOf(t, cache, { first: { send: first }, ...writes });
  await outbox.add('first');
  await first.started;
  return { outbox, open: first.resolve };
}

const inputsOf = async (outbox, name = 'edit') =>
  (await outbox.list()).filter((write) => write.name === name).map(({ input }) => input);

for (const [how, more] of [
  ['merged', { merge }],
  ['one by one', {}],
]) {
  test(`keystrokes that all hold the first version reach the server whole, ${how}`, async (t) => {
    const { note, send } = noteServer();
    const outbox = outboxOf(t, t.cache(), editing(send, more));
    const text = 'new valve';
    const added = [];
    for (let i = 1; i <= text.length; i++) {
      added.push(outbox.add('edit', edit({ text: text.slice(0, i) }, { version: 1 })));
      if (i % 3 === 0) await added.at(-1);
    }
    const results = await Promise.all(added.map(async (each) => (await each).done));
    expect([note.text, results.at(-1).text, await outbox.list()]).to.eql([text, text, []]);
    if (more.merge) expect(send.calls.length).to.be.below(text.length);
  });
}

onStores(
  'list atomic',
  'a merge keeps the fields of both, the place of the first, and settles each `done`',
  async (t) => {
    const [cache, send] = [t.cache(), sending()];
    const optimistic = ({ fields }) => ({ note: (note) => ({ ...note, ...fields }) });
    const { outbox, open } = await behindAWrite(t, cache, editing(send, { merge, optimistic }));
    const first = await outbox.add('edit', edit({ title: 'a' }));
    await outbox.add('edit', { id: 2, fields: {} });
    expect(await outbox.view('note')).to.eql({ title: 'a' });
    const second = await outbox.add('edit', edit({ text: 'b' }));
    const both = edit({ title: 'a', text: 'b' });
    expect([second.id, await outbox.view('note')]).to.eql([first.id, both.fields]);
    open();
    expect(await Promise.all([first.done, second.done])).to.eql([both, both]);
    await outbox.flush();
    expect(send.inputs()).to.eql([both, { id: 2, fields: {} }]);
  },
);

test('nothing is merged into a write that the server may have', async (t) => {
  const send = heldSend();
  const outbox = outboxOf(t, t.cache(), editing(send, { merge }));
  const { id } = await outbox.add('edit', edit({ a: 1 }));
  await send.started;
  await outbox.add('edit', edit({ b: 1 }));
  expect(await inputsOf(outbox)).to.eql([edit({ a: 1 }), edit({ b: 1 })]);
  send.reject(new TypeError('Failed to fetch'));
  await hasFailedOnce(outbox);
  await outbox.discard((await outbox.list())[1].id);
  await outbox.retry(id);
  await outbox.add('edit', edit({ c: 1 }));
  expect(await inputsOf(outbox)).to.eql([edit({ a: 1 }), edit({ c: 1 })]);
});

test('a merge passes no other write to its subject, and no write whose `ref` it uses', async (t) => {
  const writes = { ...editing(sending(), { merge }), lock: { send: sending(), subject }, tag: { send: () => 5 } };
  const { outbox, open } = await behindAWrite(t, t.cache(), writes);
  await outbox.add('edit', edit({ a: 1 }));
  await outbox.add('lock', { id: 1 });
  await outbox.add('edit', edit({ b: 1 }));
  const { ref } = await outbox.add('tag');
  const { done } = await outbox.add('edit', edit({ tag: ref }));
  await outbox.add('edit', edit({ c: 1 }), { lane: 'other' });
  open();
  expect(await done).to.eql(edit({ tag: 5 }));
  await outbox.flush();
  expect(writes.edit.send.inputs()).to.have.deep.members(
    [{ a: 1 }, { b: 1 }, { tag: 5 }, { c: 1 }].map((each) => edit(each)),
  );
});

test('a `merge` that throws or gives nothing leaves two writes', async (t) => {
  const picky = (_, next) => (next.fields.throws ? JSON.parse('{') : undefined);
  const { outbox } = await behindAWrite(t, t.cache(), editing(sending(), { merge: picky }));
  for (const fields of [{}, { throws: true }, {}]) await outbox.add('edit', edit(fields));
  expect([(await inputsOf(outbox)).length, t.reported().includes('INVALID_VALUE')]).to.eql([3, true]);
});

onStores(
  'list atomic',
  'two outboxes that merge into one write at the same moment lose nothing, with a File too',
  async (t) => {
    const writes = editing(unreachable, { merge });
    const { outbox } = await behindAWrite(t, t.cache(), writes);
    const other = outboxOf(t, t.cache(), { first: { send: unreachable }, ...writes });
    await outbox.add('edit', edit({ photo: new File(['bytes'], 'a.jpg') }));
    await Promise.all([...'abcdef'].map((field, i) => [outbox, other][i % 2].add('edit', edit({ [field]: i }))));
    await Promise.all([outbox.close(), other.close()]);

    const send = sending(() => {});
    await outboxOf(t, t.cache(), { first: { send: () => {} }, ...editing(send, { merge }) }).flush();
    const { photo, ...fields } = send.inputs()[0].fields;
    expect([send.calls.length, fields, await photo.text()]).to.eql([
      1,
      { a: 0, b: 1, c: 2, d: 3, e: 4, f: 5 },
      'bytes',
    ]);
  },
);

test('a new edit joins one that was refused, which is then sent with a new key', async (t) => {
  const send = sending((input) => (input.fields.text.length > 3 ? answering(422)() : input));
  const outbox = outboxOf(t, t.cache(), editing(send, { merge }));
  await (await outbox.add('edit', edit({ title: 'a', text: 'too long' }))).done.catch(() => {});
  const { done } = await outbox.add('edit', edit({ text: 'ok' }));
  expect([await done, await outbox.list()]).to.eql([edit({ title: 'a', text: 'ok' }), []]);
  expect(send.calls[1].idempotencyKey).to.not.equal(send.calls[0].idempotencyKey);
});

test('a refused edit cannot be retried over a later one, even days after, and can be amended', async (t) => {
  const send = sending((input) => (input.fields.text === 'old' ? answering(422)() : input));
  const first = outboxOf(t, t.cache(), editing(send));
  const { id } = await first.add('edit', edit({ text: 'old' }));
  await (await first.add('edit', edit({ text: 'new' }))).done;
  await first.close();
  t.clock.advance('3d');
  const outbox = outboxOf(t, t.cache(), editing(send));
  await outbox.flush();
  expect([await outbox.retry(id), await outbox.amend(id, edit({ text: 'both' }))]).to.eql([false, true]);
  await outbox.flush();
  await (await outbox.add('edit', edit({ text: 'last' }))).done;
  const sent = send.calls.map(({ input, previous }) => [input.fields.text, previous?.fields.text]);
  expect(sent.slice(2)).to.eql([
    ['both', 'new'],
    ['last', 'both'],
  ]);
});

test('an edit that is retried while a later one is on its way does not land last', async (t) => {
  const [isSent, answer] = [deferred(), deferred()];
  const send = sending(({ fields }) => (fields.isOld ? answering(422)() : (isSent.resolve() ?? answer.promise)));
  const outbox = outboxOf(t, t.cache(), editing(send));
  const { id } = await outbox.add('edit', edit({ isOld: true }));
  const { done } = await outbox.add('edit', edit({}));
  await isSent.promise;
  await outbox.retry(id);
  answer.resolve();
  await done;
  await outbox.flush();
  expect([send.calls.length, (await outbox.list())[0].error.message]).to.eql([
    2,
    'A later write to its subject is done. Amend or discard it.',
  ]);
});

test("a conflict with a colleague's edit is resolved by `amend`, with the version that the user has seen", async (t) => {
  const { note, send } = noteServer();
  const { outbox, open } = await behindAWrite(t, t.cache(), editing(send));
  const first = await outbox.add('edit', edit({ a: 1 }, { version: 1 }));
  const second = await outbox.add('edit', edit({ b: 1 }, { version: 1 }));
  const { answer } = send;
  send.answer = (input, context) => {
    if (send.calls.length === 2) note.version++;
    return answer(input, context);
  };
  open();
  await first.done;
  const { status, body } = await second.done.catch((error) => error);
  expect([status, send.calls.length]).to.eql([412, 2]);
  await outbox.amend(second.id, edit({ b: 2 }, { version: body.version }));
  await outbox.flush();
  expect([note, await outbox.list()]).to.eql([{ version: 4, a: 1, b: 2 }, []]);
});

test("an edit of a colleague's newer version is no conflict with one's own earlier write", async (t) => {
  const { note, send } = noteServer();
  const outbox = outboxOf(t, t.cache(), editing(send));
  await (await outbox.add('edit', edit({ a: 1 }, { version: 1 }))).done;
  note.version++;
  await (await outbox.add('edit', edit({ b: 1 }, { version: note.version }))).done;
  note.version++;
  const unseen = await outbox.add('edit', edit({ c: 1 }, { version: note.version - 1 }));
  expect([(await unseen.done.catch((error) => error)).status, note]).to.eql([412, { version: 5, a: 1, b: 1 }]);
});

test('a new note and its edits are one subject, before and after its id arrives', async (t) => {
  const [create, send] = [heldSend(), heldSend()];
  const writes = { create: { send: create, subject: (_, { ref }) => `note:${ref.id}` }, ...editing(send, { merge }) };
  const outbox = outboxOf(t, t.cache(), { ...writes, wait: { send: unreachable } });
  const { ref, done } = await outbox.add('create');
  const { id } = await outbox.add('wait');
  await outbox.add('edit', { id: ref.id, fields: { a: 1 } });
  create.resolve({ id: 7, version: 1 });
  await done;
  await outbox.add('edit', { id: 7, fields: { b: 1 } });
  await outbox.discard(id);
  const { previous } = await send.started;
  expect([previous, send.inputs()]).to.eql([{ id: 7, version: 1 }, [{ id: 7, fields: { a: 1, b: 1 } }]]);
});

onStores(
  'list atomic',
  'a refused parent that is amended in another outbox keeps its place, and its child follows',
  async (t) => {
    const send = sending((input) => (input === '' ? answering(422)() : { id: 7 }));
    const writes = { save: { send, optimistic: (input) => (typeof input === 'string' ? { title: () => input } : {}) } };
    const outbox = outboxOf(t, t.cache(), writes);
    const parent = await outbox.add('save', '');
    const child = await outbox.add('save', { parent: parent.ref.id });
    await until(async () => (await statesOf(outbox))[0] === 'failed');
    const other = outboxOf(t, t.cache(), writes);
    expect(await other.amend(parent.id, 'title')).to.equal(true);
    expect(await outbox.view('title')).to.equal('title');
    await outbox.flush();
    await child.done;
    expect(send.inputs()).to.eql(['', 'title', { parent: 7 }]);
  },
);

test('`amend` refuses a write that is on its way, gone, or would wait for a later one', async (t) => {
  const { outbox } = await behindAWrite(t, t.cache(), editing(sending()));
  const [{ id: onItsWay }] = await outbox.list();
  const { id } = await outbox.add('edit', edit({}));
  const later = await outbox.add('edit', edit({}));
  expect([await outbox.amend(onItsWay, 1), await outbox.amend('none', 1)]).to.eql([false, false]);
  await refused(outbox.amend(id, edit({ of: later.ref.id })), 'INVALID_VALUE');
  await refused(outbox.amend(id, edit({ run() {} })), 'INVALID_VALUE');
  expect(await inputsOf(outbox)).to.eql([edit({}), edit({})]);
  expect(() => createOutbox(t.cache(), { edit: { send() {}, merge } })).to.throw('edit.subject');
});
