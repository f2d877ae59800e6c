// A routed request is stored before its first try, and the caller notices nothing of that while the server answers.
import { createFetch } from 'stashline/http';
import { answering, hasFailedOnce, outboxOf, sending, statesOf, unreachable } from './outbox-server.js';
import { deferred, expect, failure, onStores, pause, test, until } from './suite.js';

const API = 'https://a.test/api';

/** `server.answer` gets the text of each request. */
function routed(t, answer, route, options) {
  const [cache, server] = [t.cache(), sending(answer)];
  const outbox = outboxOf(t, cache, {}, options);
  const origin = async (request, init) =>
    server(await request.text(), { request, signal: init?.signal ?? request.signal });
  const fetch = createFetch(cache, { fetch: origin, shared: false, outbox, ...route });
  const send =
    (method) =>
    (body, path = '/notes', init = {}) =>
      fetch(API + path, { method, body, ...init });
  return { cache, server, outbox, post: send('POST'), put: send('PUT') };
}

const hang = () => new Promise(() => {});
const ok = (text) => Response.json(text);

onStores(
  'list atomic',
  'requests that have had no answer are stored, and the next outbox sends them in order',
  async (t) => {
    const first = routed(t, hang, {}, { timeout: '1h' });
    const controller = new AbortController();
    const waiting = ['v1', 'v2'].map((text) => failure(first.put(text, '/doc', { signal: controller.signal })));
    await until(async () => `${await statesOf(first.outbox)}` === 'sending,sending' && first.server.calls.length);
    expect(first.server.inputs()).to.eql(['v1']);
    // The first is left with no way to reach its store, as a page is that has gone.
    await first.outbox.close();
    await first.cache.close();
    controller.abort();
    await Promise.all(waiting);
    t.allow('closed');

    const second = routed(t, ok);
    await second.outbox.flush();
    expect([second.server.inputs(), await second.outbox.list()]).to.eql([['v1', 'v2'], []]);
    const keyOf = ({ server }) => server.calls[0].request.headers.get('idempotency-key');
    expect(keyOf(second))
      .to.equal(keyOf(first))
      .and.match(/^"\w+"$/);
  },
);

test('a first try has a time limit, which the body of an answer is not under', async (t) => {
  const { server, outbox, post } = routed(t, hang, {}, { timeout: 200 });
  expect([(await post('slow')).status, server.calls[0].signal.aborted]).to.eql([202, true]);
  server.answer = ok;
  await until(async () => !(await outbox.flush().then(outbox.list)).length);
  const response = await post('quick');
  await pause(300);
  expect([server.calls.at(-1).signal.aborted, await response.json()]).to.eql([false, 'quick']);
});

test('requests to different URLs run side by side, and each caller has its own answer', async (t) => {
  const gate = deferred();
  const { server, outbox, post, put } = routed(t, (text) => gate.promise.then(() => ok(text)));
  const events = [];
  for (const type of ['done', 'failed']) outbox.on(type, () => events.push(type));
  const answers = [post('a'), post('b'), put('c', '/c'), put('d', '/d')];
  await until(() => server.calls.length === 4);
  await outbox.flush();
  gate.resolve();
  expect(await Promise.all(answers.map(async (answer) => (await answer).json()))).to.eql(['a', 'b', 'c', 'd']);
  expect([server.calls.length, await outbox.list(), events]).to.eql([4, [], []]);
});

test('an edit that is added during a first try waits for it', async (t) => {
  const [cache, gate, order] = [t.cache(), deferred(), []];
  const outbox = outboxOf(t, cache, (text) => order.push(text));
  const origin = async (request) => ok(await gate.promise.then(async () => order.push(await request.text())));
  const putting = createFetch(cache, { fetch: origin, outbox })(API, { method: 'PUT', body: 'older' });
  await until(async () => (await outbox.list()).length);
  const { done } = await outbox.add('save', 'newer');
  await pause(50);
  gate.resolve();
  await Promise.all([putting, done]);
  expect(order).to.eql(['older', 'newer']);
});

/** A server that refuses all but a login with the right password, until it has had one. */
async function pausedRoute(t) {
  let isSignedIn = false;
  const route = routed(t, unreachable);
  await route.post('first');
  await hasFailedOnce(route.outbox);
  route.server.answer = (text) => {
    isSignedIn ||= text === 'password=right';
    return isSignedIn ? ok(text) : answering(401)();
  };
  await route.outbox.flush();
  return route;
}

test('a login gets past a paused write, and is never stored, though an edit still waits its turn', async (t) => {
  const { server, outbox, post, put } = await pausedRoute(t);
  const statuses = [await post('password=wrong', '/session'), await post('second'), await put('third')];
  expect(statuses.map(({ status }) => status)).to.eql([401, 202, 202]);
  t.store.calls.length = 0;
  expect((await post('password=right', '/login')).status).to.equal(200);
  expect([
    t
      .calls('write')
      .flatMap(({ keys }) => keys)
      .filter((key) => key.endsWith('.body')),
    await statesOf(outbox),
  ]).to.eql([[], ['paused', 'pending', 'pending']]);
  server.calls.length = 0;
  await post('fourth');
  await outbox.flush();
  expect(server.inputs()).to.eql(['first', 'second', 'third', 'fourth']);
});

test('a login or a logout that cannot reach the network fails, and is not queued', async (t) => {
  const { outbox, post } = routed(t, unreachable);
  for (const path of ['/login', '/auth/sign-out']) expect((await failure(post('', path))).name).to.equal('TypeError');
  expect(await outbox.list()).to.eql([]);
});

test("a route's `expect` pauses a first try too, and its `expires` follows each acknowledgement", async (t) => {
  for (const check of ['json', (response) => response.headers.has('x-saved')]) {
    const { cache, server, outbox, post } = routed(t, () => new Response('<h1>Wi-Fi</h1>'), {
      expect: check,
      expires: 'notes',
    });
    const isFresh = async (work) => {
      await cache.set('notes', 1, { tags: 'notes', ttl: '1h', staleIfError: '1h' });
      await work();
      expect(await cache.get('notes', { maxStale: '1h' })).to.equal(1);
      return cache.has('notes');
    };
    expect(await isFresh(async () => expect((await post('a')).status).to.equal(202))).to.equal(true);
    expect(await isFresh(outbox.flush)).to.equal(true);
    expect(await statesOf(outbox)).to.eql(['paused']);
    server.answer = () => Response.json('saved', { headers: { 'x-saved': '1' } });
    expect(await isFresh(outbox.flush)).to.equal(false);
    expect(await isFresh(async () => expect(await (await post('b')).json()).to.equal('saved'))).to.equal(false);
    await outbox.close();
  }
});

test('a queued request is repeated with the same bytes and the same `redirect`', async (t) => {
  const { server, outbox, post } = routed(t, unreachable);
  const form = new FormData();
  form.append('text', 'hello');
  await post(form, '/notes', { redirect: 'manual' });
  await hasFailedOnce(outbox);
  const [first, second] = server.calls.map(({ input, request }) => [
    input,
    request.headers.get('content-type'),
    request.redirect,
  ]);
  expect([second, first[2]]).to.eql([first, 'manual']);
});

test('a request that cannot be stored still goes out, unless it would overtake', async (t) => {
  const { server, outbox, post } = routed(t, ok);
  await outbox.list();
  let lift = t.store.inject({ method: 'write', key: 'head' });
  expect([(await post('a')).status, t.reported()]).to.eql([200, ['STORE_FAILED']]);
  lift();
  server.answer = unreachable;
  await post('b');
  await hasFailedOnce(outbox);
  lift = t.store.inject({ method: 'write', key: 'head' });
  expect((await failure(post('c'))).code).to.equal('STORE_FAILED');
  lift();
  expect(server.inputs()).not.to.include('c');
});

const portal = () => new Response('<h1>Wi-Fi</h1>', { headers: { 'content-type': 'text/html' } });
const isJson = ({ headers }) => headers.get('content-type').includes('json');

/** Queues a POST under one build's route, and has the next build's send it. */
async function acrossADeploy(t, before, after, answer, options) {
  const old = routed(t, unreachable, before);
  await old.post('old');
  await old.outbox.close();
  const next = routed(t, answer, after, options);
  await next.outbox.flush();
  return next;
}

test('each of two fetch functions on one outbox sends its own requests again', async (t) => {
  const [cache, server] = [t.cache(), sending(unreachable)];
  const outbox = outboxOf(t, cache, {});
  const [api] = ['/api/*', '/files/*'].map((match) => {
    const route = { match, outbox, expect: isJson, beforeSend: ({ headers }) => headers.set('token', match) };
    return createFetch(cache, { fetch: server, shared: false, routes: [route] });
  });
  await api(`${API}/notes`, { method: 'POST', body: 'text' });
  server.answer = portal;
  await outbox.flush();
  expect([await statesOf(outbox), server.inputs().at(-1).headers.get('token')]).to.eql([['paused'], '/api/*']);
});

test(
  "a route's first `migrate` applies to what is queued already, and cannot drop the key",
  async (t) => {
    // With no `fetch` of its own, the first build's route has no code at all.
    const [own, first] = [globalThis.fetch, sending(unreachable)];
    globalThis.fetch = (...args) => first(new Request(...args));
    t.atEnd(() => Object.assign(globalThis, { fetch: own }));
    const migrate = (_, version) => ({ body: `from ${version}`, headers: [['x-version', '2']] });
    const { server } = await acrossADeploy(t, { fetch: undefined, expect: 'json' }, { version: 2, migrate }, ok);
    expect(server.inputs()).to.eql(['from undefined']);
    const keys = [server.calls[0].request, first.inputs()[0]].map(({ headers }) => headers.get('idempotency-key'));
    expect(keys[0]).to.equal(keys[1]).and.have.length(32);
  },
  ['node'],
);

test("a portal's page is no answer to a request whose route has moved since", async (t) => {
  const { outbox } = await acrossADeploy(
    t,
    { expect: isJson },
    { routes: [{ match: '/v2/*', expect: isJson }] },
    portal,
  );
  expect(await statesOf(outbox)).to.eql(['paused']);
});

test('a request of a newer build uses up no attempts of an older one', async (t) => {
  const { outbox, server } = await acrossADeploy(t, { version: 3 }, { version: 2 }, ok, { maxAttempts: 1 });
  expect([await statesOf(outbox), server.inputs()]).to.eql([['paused'], []]);
});

test("a request whose path has a waiting write's id or `ref` waits behind it", async (t) => {
  const [cache, create, server] = [t.cache(), sending(unreachable), sending(() => ok(''))];
  const outbox = outboxOf(t, cache, create);
  const fetch = createFetch(cache, { fetch: server, shared: false, outbox });
  const { id, ref } = await outbox.add('save', 1);
  await hasFailedOnce(outbox);
  create.answer = answering(401);
  await outbox.flush();
  for (const part of [id, ref.id]) expect((await fetch(`${API}/${part}`, { method: 'DELETE' })).status).to.equal(202);
  create.answer = () => ({ id: 7 });
  await outbox.flush();
  expect(server.inputs().map(({ url }) => url.split('#')[0])).to.eql([`${API}/${id}`, `${API}/7`]);
});
