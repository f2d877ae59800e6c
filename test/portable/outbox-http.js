import { cachedHandler, createFetch } from 'stashline/http';
import { outboxOf } from './outbox-server.js';
import { ALL_RUNTIMES } from './stores.js';
import { deferred, expect, failure, pause, refused, test, until } from './suite.js';

const URL = 'https://a.test/api/notes';

/** A server that can be unreachable, or take a request and lose the reply. */
function flakyServer() {
  const server = {
    mode: 'up',
    taken: [],
    async fetch(request) {
      if (server.mode === 'down') throw new TypeError('Failed to fetch');
      if (request.method === 'GET')
        return Response.json(server.taken.length, { headers: { 'cache-control': 'max-age=99' } });
      const copy = request.clone();
      server.taken.push({ body: await request.text(), copy, ...Object.fromEntries(request.headers) });
      if (server.mode === 'lossy') throw new TypeError('Failed to fetch');
      return new Response('made', { status: server.mode === 'broken' ? 500 : 201 });
    },
  };
  return server;
}

function routed(t, route) {
  const [cache, server] = [t.cache(), flakyServer()];
  const outbox = outboxOf(t, cache, {});
  const fetch = createFetch(cache, {
    fetch: server.fetch,
    shared: false,
    routes: [{ match: '/api/*', outbox, ...route }],
  });
  return { cache, server, outbox, fetch, post: (body, init) => fetch(URL, { method: 'POST', body, ...init }) };
}

test("a route with an outbox gives the server's own answer whenever there is one", async (t) => {
  const { server, outbox, post } = routed(t);
  expect(await (await post('a', { headers: { 'idempotency-key': 'mine' } })).text()).to.equal('made');
  server.mode = 'broken';
  expect([(await post('b')).status, await outbox.list()]).to.eql([500, []]);
  expect(server.taken.map((each) => each['idempotency-key'].length)).to.eql([4, 32]);
});

test('a write that cannot reach the network gets a 202, and is sent later, in order, under its first key', async (t) => {
  let token = 'old';
  const beforeSend = (request) => request.headers.set('authorization', token);
  const { server, outbox, fetch, post } = routed(t, { beforeSend });
  expect(await (await fetch(URL)).json()).to.equal(0);
  server.mode = 'lossy';
  const queued = await post('a');
  expect([queued.status, queued.headers.get('cache-status')]).to.eql([202, 'stashline; fwd=method; detail=queued']);
  await until(async () => (await outbox.list())[0].error);
  expect(await queued.json()).to.eql({ queued: true, id: (await outbox.list())[0].id });
  expect(await (await fetch(URL)).json(), 'what is cached stays until the server has the write').to.equal(0);

  [server.mode, token] = ['up', 'new'];
  const form = new FormData();
  // The case below has WebKit's files.
  form.append('file', t.runtime === 'webkit' ? 'b' : new File(['b'], 'b.txt'));
  expect([(await post(form)).status, (await fetch(URL, { method: 'DELETE' })).status]).to.eql([202, 202]);
  await outbox.flush();
  const [first, , third, upload, removal] = server.taken;
  expect([first['idempotency-key'], third.authorization, third.body]).to.eql([third['idempotency-key'], 'new', 'a']);
  expect([await new Response((await upload.copy.formData()).get('file')).text(), removal.copy.method]).to.eql([
    'b',
    'DELETE',
  ]);
  expect([await outbox.list(), await (await fetch(URL)).json()]).to.eql([[], 5]);
});

test(
  'a form whose file no script can read still reaches the network',
  async (t) => {
    const cache = t.cache();
    const form = new FormData();
    form.append('file', new File(['b'], 'b.txt'));
    const network = async (request) => new Response(`${request.bodyUsed} ${request.headers.get('content-type')}`);
    for (const options of [{ outbox: outboxOf(t, cache, {}) }, { post: true }]) {
      const response = await createFetch(cache, { fetch: network, ...options })(URL, { method: 'POST', body: form });
      expect(await response.text()).to.match(/^false multipart/);
    }
  },
  ['webkit'],
);

test('a read, an aborted write, and one that clear() overtook are not queued', async (t) => {
  const { cache, server, outbox, fetch } = routed(t);
  server.mode = 'down';
  expect((await failure(fetch(URL))).name).to.equal('TypeError');
  expect((await failure(fetch('https://a.test/other', { method: 'POST' }))).name).to.equal('TypeError');

  for (const end of ['abort', 'clear']) {
    const [started, answer, controller] = [deferred(), deferred(), new AbortController()];
    const slow = createFetch(cache, { fetch: () => started.resolve() ?? answer.promise, outbox });
    const posting = failure(slow(URL, { method: 'POST', signal: controller.signal }));
    await started.promise;
    await (end === 'abort' ? controller.abort() : cache.clear());
    answer.reject(new TypeError('Failed to fetch'));
    await posting;
  }
  expect(await outbox.list()).to.eql([]);
});

test('`outbox` is refused on a handler, and where it is not an outbox', async (t) => {
  const { cache, outbox } = routed(t);
  await refused(() => cachedHandler(cache, () => new Response(), { outbox }), 'INVALID_OPTION', 'createFetch');
  await refused(() => createFetch(cache, { outbox: true }), 'INVALID_OPTION', 'createOutbox');
});

test("an outbox's own write passes through a route, and is not queued again after clear()", async (t) => {
  const [cache, server, started, token, tried] = [t.cache(), flakyServer(), deferred(), deferred(), deferred()];
  const post = (headers) => fetch(URL, { method: 'POST', headers });
  const keyed = (_, { idempotencyKey }) => post({ 'x-key': `"${idempotencyKey}"` });
  const outbox = outboxOf(t, cache, {
    keyed: { send: keyed },
    bare: { send: () => post() },
    late: { send: (...args) => started.resolve() ?? token.promise.then(() => keyed(...args).finally(tried.resolve)) },
  });
  const fetch = createFetch(cache, { fetch: server.fetch, outbox });
  expect(await (await outbox.add('keyed', 1)).done).to.equal('made');
  expect((await failure((await outbox.add('bare', 1)).done)).message).to.include('in a header');
  expect((await outbox.list()).map(({ name }) => name)).to.eql(['bare']);

  server.mode = 'down';
  await outbox.add('late', 1);
  await started.promise;
  await cache.clear();
  token.resolve();
  await tried.promise;
  expect([await outbox.list(), server.taken.length]).to.eql([[], 1]);
});

test(
  'a PUT does not overtake an earlier one that is about to be queued',
  async (t) => {
    const [cache, lost, taken] = [t.cache(), deferred(), []];
    const outbox = outboxOf(t, cache, {});
    let calls = 0;
    const origin = async (request) => (calls++ ? new Response(taken.push(await request.text())) : lost.promise);
    const fetch = createFetch(cache, { fetch: origin, outbox });
    const puts = ['v1', 'v2'].map((body) => fetch(URL, { method: 'PUT', body }));
    await pause(30);
    lost.reject(new TypeError('Failed to fetch'));
    await Promise.all(puts);
    await outbox.flush();
    expect(taken).to.eql(['v1', 'v2']);
  },
  ALL_RUNTIMES.filter((runtime) => runtime !== 'workerd'),
);

test("a write still carries its key when the outbox's store fails, and the failure is reported", async (t) => {
  const { cache, server, post, outbox } = routed(t);
  await outbox.list();
  const heard = [];
  cache.on('http:error', ({ detail }) => heard.push(detail.code));
  const lift = t.store.inject({ method: 'read', key: 'head' });
  expect((await post('a')).status).to.equal(201);
  lift();
  expect([server.taken[0]['idempotency-key'].length, heard]).to.eql([32, ['STORE_FAILED']]);
  expect(t.reported()).to.eql(['STORE_FAILED']);
});
