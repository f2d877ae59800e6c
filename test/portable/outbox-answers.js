// What each kind of answer does to a write, and how long it then waits.
import {
  answering,
  hasFailedOnce,
  heldSend,
  outboxOf,
  range,
  sending,
  statesOf,
  unreachable,
} from './outbox-server.js';
import { expect, largeTest, onStores, pause, refused, test, until } from './suite.js';

const page = (html, status = 200) => new Response(html, { status, headers: { 'content-type': 'text/html' } });
const redirected = (url, response) =>
  Object.defineProperties(response, { redirected: { value: true }, url: { value: url } });

/** The state of a write after one attempt with each of these answers. */
async function statesAfter(t, definition, answers) {
  const outbox = outboxOf(t, t.cache(), { save: { ...definition, send: (i) => answers[i] } });
  const added = await Promise.all(answers.map((_, i) => outbox.add('save', i, { lane: `${i}` })));
  await until(async () => (await outbox.list()).every(({ error }) => error));
  const listed = await outbox.list();
  await Promise.all(listed.map(({ id }) => outbox.discard(id)));
  await outbox.close();
  return added.map(({ id }) => listed.find((write) => write.id === id)?.state ?? 'done');
}

test("expect: 'json' takes JSON and an empty body, and pauses for any other 2xx", async (t) => {
  const taken = [Response.json({ id: 1 }), new Response('7'), new Response(null, { status: 204 }), { id: 1 }, 'ok'];
  const others = [
    page('<h1>Wi-Fi</h1>'),
    new Response('OK'),
    '<!doctype html>',
    redirected('https://a.test/login', Response.json({})),
  ];
  expect(await statesAfter(t, { expect: 'json' }, [...taken, ...others, page('No', 403)])).to.eql([
    ...taken.map(() => 'done'),
    ...others.map(() => 'paused'),
    'failed',
  ]);
});

test('a function for `expect` reads a copy of the answer, and one that throws has seen no acknowledgement', async (t) => {
  const isSaved = async (response) => (await response.json()).saved;
  const answers = [Response.json({ saved: true }), Response.json({ saved: false }), page('<p>')];
  expect(await statesAfter(t, { expect: isSaved }, answers)).to.eql(['done', 'paused', 'paused']);
  const outbox = outboxOf(t, t.cache().namespace('other'), {
    save: { send: () => Response.json({ saved: 1 }), expect: isSaved },
  });
  expect(await (await outbox.add('save', 1)).done).to.eql({ saved: 1 });
});

test('without `expect`, only a redirect that seems to end on a sign-in page pauses', async (t) => {
  const at = (path, html = '<p>', status = 200) => redirected(`https://a.test${path}`, page(html, status));
  const field = '<input type="password">';
  const signIns = [
    ...['/login', '/users/sign_in', '/Account/Login.aspx', '/oauth2/authorize', '/?next=%2Fapi'].map((path) =>
      at(path),
    ),
    at('/start', field),
    at('/login', '', 405),
    new Response(null, { status: 303, headers: { location: '/login' } }),
  ];
  const others = [at('/notes/7'), at('/authors/7'), at('/blogin'), at('/settings', field + field), page(field)];
  expect(await statesAfter(t, {}, [...signIns, ...others])).to.eql([
    ...signIns.map(() => 'paused'),
    ...others.map(() => 'done'),
  ]);
});

test('a write that a page answered keeps its change and its tags, and tells the app what came', async (t) => {
  const cache = t.cache();
  const optimistic = (n) => ({ n: () => n });
  const send = sending(() => page(`<h1>Sign in</h1>${'.'.repeat(9000)}`));
  const outbox = outboxOf(t, cache, { save: { send, expect: 'json', optimistic, invalidates: 'n' } });
  await cache.set('n', 1, { tags: 'n' });
  const paused = new Promise((resolve) => outbox.on('paused', resolve));
  await outbox.add('save', 2);
  const { error } = await paused;
  expect([error.status, error.body.slice(0, 11), error.body.length]).to.eql([200, '<h1>Sign in', 2000]);
  expect([await cache.get('n'), await outbox.view('n')]).to.eql([1, 2]);
});

onStores('list atomic', '`expires` leaves its entries for use while stale, under the change', async (t) => {
  const cache = t.cache({ ttl: '1h', staleIfError: '1d' });
  const optimistic = (todo) => ({ todos: (list) => [...list, todo] });
  const outbox = outboxOf(t, cache, { save: { send: sending(), optimistic, expires: (todo) => ['todos', todo] } });
  await cache.set('todos', ['a'], { tags: 'todos' });
  await (await outbox.add('save', 'b')).done;
  expect([await cache.get('todos'), await cache.get('todos', { maxStale: '1d' })]).to.eql([undefined, ['a']]);
  expect(await outbox.view('todos')).to.eql(['a', 'b']);
  await cache.getOrSet('todos', () => ['a', 'B'], { tags: 'todos' });
  await t.idle();
  expect(await outbox.view('todos')).to.eql(['a', 'B']);
});

test('a 409 is a conflict at once, unless an earlier attempt may still be running', async (t) => {
  const answers = { plain: {}, named: { title: 'A request is outstanding for this Idempotency-Key' } };
  const lost = new Set(Object.keys(answers));
  const send = sending((input) => (lost.delete(input) ? unreachable() : answering(409, answers[input])()));
  const outbox = outboxOf(t, t.cache(), send);
  for (const input of ['first', 'plain', 'named']) await outbox.add('save', input, { lane: input });
  await until(async () => (await outbox.flush().then(outbox.list)).every(({ error }) => error?.status === 409));
  expect(await statesOf(outbox)).to.eql(['failed', 'pending', 'pending']);
  t.clock.advance('2m');
  await outbox.flush();
  expect(await statesOf(outbox)).to.eql(['failed', 'failed', 'pending']);
});

test('a 409 is tried again after a sender has left in the middle of an attempt', async (t) => {
  const hanging = heldSend();
  const first = outboxOf(t, t.cache(), hanging);
  await first.add('save', 1);
  await hanging.started;
  await first.close();
  const second = outboxOf(t, t.cache(), answering(409));
  await hasFailedOnce(second);
  expect(await statesOf(second)).to.eql(['pending']);
});

test('retry keeps the idempotency key unless it is asked for a new one, which later attempts keep', async (t) => {
  const send = sending(answering(500));
  const outbox = outboxOf(t, t.cache(), send, { maxAttempts: 1 });
  const { id } = await outbox.add('save', 1);
  for (const options of [undefined, { newKey: true }, {}]) {
    await hasFailedOnce(outbox);
    await outbox.retry(id, options);
    await until(async () => (await statesOf(outbox))[0] === 'failed');
  }
  const [first, , third] = send.calls.map(({ idempotencyKey }) => idempotencyKey);
  expect(send.calls.map(({ idempotencyKey }) => idempotencyKey)).to.eql([id, first, third, third]);
  expect(third).not.to.equal(id);
  await refused(outbox.retry(id, { newkey: true }), 'INVALID_OPTION', 'newKey');
});

/** Whether the write is sent once the clock has moved by each of these in turn. */
async function isSentAfter(t, answer, moves) {
  const send = sending(answer);
  const outbox = outboxOf(t, t.cache(), send);
  await outbox.add('save', 1);
  await hasFailedOnce(outbox);
  send.answer = () => 'sent';
  const outcomes = [];
  for (const [move, isExpected] of moves) {
    t.clock.set(t.clock() + move);
    await (isExpected ? until(() => send.calls.length > 1) : pause(1100));
    outcomes.push(send.calls.length > 1);
  }
  expect(outcomes).to.eql(moves.map(([, isExpected]) => isExpected));
}

const YEARS_AGO = { date: 'Mon, 01 Jan 2001 00:00:00 GMT', 'retry-after': 'Mon, 01 Jan 2001 00:02:00 GMT' };
const TWO_MINUTES = [
  [119_000, false],
  [1000, true],
];

for (const [name, answer, moves] of [
  ["a date in Retry-After is read by the server's clock", answering(503, '', YEARS_AGO), TWO_MINUTES],
  ['a 413 with Retry-After waits', answering(413, '', { 'retry-after': '120' }), TWO_MINUTES],
  [
    'a clock that is put back makes no wait longer',
    answering(429, '', { 'retry-after': '120' }),
    [[-3e8, false], ...TWO_MINUTES],
  ],
]) {
  largeTest(name, (t) => isSentAfter(t, answer, moves), ['node', 'chromium']);
}

test(
  'short visits add up to a Retry-After, after the clock has been put back',
  async (t) => {
    const send = sending(answering(429, '', { 'retry-after': '3600' }));
    const visit = async (work) => {
      const outbox = outboxOf(t, t.cache(), send);
      await work?.(outbox);
      await t.idle();
      await outbox.close();
      return send.calls.length;
    };
    await visit((outbox) => outbox.add('save', 1).then(() => hasFailedOnce(outbox)));
    t.clock.set(t.clock() - 3e8);
    const calls = [];
    for (const _ of range(3)) {
      calls.push(await visit());
      t.clock.advance('31m');
    }
    expect(calls).to.eql([1, 1, 2]);
  },
  ['node', 'chromium'],
);

test('an outbox that is not signed in does not stop another that is', async (t) => {
  const [signedOut, signedIn] = [heldSend(), sending()];
  const first = outboxOf(t, t.cache(), signedOut);
  await Promise.all(range(3).map((n) => first.add('save', n)));
  await signedOut.started;
  const second = outboxOf(t, t.cache(), signedIn);
  await second.list();
  signedOut.answer = answering(401);
  signedOut.resolve(answering(401)());
  await until(async () => !(await second.list()).length);
  expect(signedIn.inputs()).to.eql(range(3));
});

test('outboxes that are all signed out try once each, and a pause of the app holds in all', async (t) => {
  const send = sending((status) => answering(status)());
  const onError = ({ status }) => (status === 403 ? 'pause' : undefined);
  const outboxes = range(3).map(() => outboxOf(t, t.cache(), send, { onError }));
  await Promise.all(outboxes.map((outbox) => outbox.list()));
  for (const status of [401, 403]) await outboxes[0].add('save', status, { lane: `${status}` });
  await until(async () => `${await statesOf(outboxes[0])}` === 'paused,paused');
  await pause(700);
  const triesOf = (status) => send.inputs().filter((input) => input === status).length;
  expect([triesOf(401) <= 3, triesOf(403)]).to.eql([true, 1]);
});

largeTest(
  'a stream of edits puts off neither a retry in another lane, nor the tidying',
  async (t) => {
    const cache = t.cache();
    const retried = sending(unreachable);
    const outbox = outboxOf(t, cache, { save: { send: sending() }, retried: { send: retried } });
    await outbox.add('retried', 1, { lane: 'other' });
    await hasFailedOnce(outbox);
    const { id, done } = await outbox.add('save', 0);
    await done;
    const isStored = async () => !!(await t.records(({ get }) => get(`default/%outbox/:${id}`)));
    expect(await isStored()).to.equal(true);
    t.clock.advance('2m');
    await until(async () => {
      await (await outbox.add('save', 1)).done;
      return retried.calls.length > 1 && !(await isStored());
    });
  },
  ['node', 'chromium'],
);

test('with `expect`, a redirect that was not followed is held to it too, and a path about logins is no login', async (t) => {
  const to = (status, body = null) => new Response(body, { status, headers: { location: '/' } });
  const article = redirected('https://a.test/posts/how-to-log-in', Response.json({}));
  expect(await statesAfter(t, { expect: 'json' }, [to(303, '<p>Wi-Fi'), to(302), to(303), article])).to.eql([
    'paused',
    'paused',
    'done',
    'done',
  ]);
  expect(await statesAfter(t, { expect: () => false }, [to(303)])).to.eql(['paused']);
});

test('a `ref` in a form that cannot be filled in is refused by `add`', async (t) => {
  const outbox = outboxOf(t, t.cache(), unreachable);
  const { ref } = await outbox.add('save', 1);
  const bytes = new TextEncoder().encode(JSON.stringify({ id: ref.id }));
  for (const input of [bytes, { body: bytes.buffer }, encodeURIComponent(encodeURIComponent(ref.id))]) {
    await refused(outbox.add('save', input), 'INVALID_VALUE');
  }
  expect(await outbox.list()).to.have.length(1);
});
