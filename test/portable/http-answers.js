// What an origin's answer means for what is stored: a refusal, a failure with status 200, or a 304.
import { client, feed, lasting, site, URL_A } from './origin.js';
import { expect, failure, pause, test } from './suite.js';

const SWR = { ttl: '1s', staleWhileRevalidate: '1h', staleIfError: '1h' };
const thrown = (value) => () => Promise.reject(value);

test('a definite answer removes the stale page, whether it is returned or thrown', async (t) => {
  const answers = [
    () => Response.redirect('https://site.test/login', 302),
    () => new Response('No', { status: 403 }),
    () => new Response('Yours', { headers: { 'cache-control': 'private' } }),
    thrown(new Response(null, { status: 302 })),
    thrown(Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT;replace;/login;307;' })),
    thrown({ status: 303, location: '/login' }),
    thrown({ status: 404, body: { message: 'Not found' } }),
    thrown(new TypeError('fetch failed', { cause: new Error('unexpected redirect') })),
  ];
  for (const [i, answer] of answers.entries()) {
    for (const window of ['staleWhileRevalidate', 'staleIfError']) {
      const { visit, texts } = site(t, (_, count) => (count > 1 ? answer() : {}), { ttl: '1s', [window]: '1h' });
      const isOld = () =>
        visit(`/${window}${i}`).then(
          async (response) => (await response.text()) === '1',
          () => false,
        );
      await texts(`/${window}${i}`);
      t.clock.advance('2s');
      expect(await isOld()).to.equal(window === 'staleWhileRevalidate');
      await t.idle();
      expect(await isOld(), `${window} ${i}`).to.equal(false);
    }
  }
});

test('a page that only signed-in visitors refresh is not served stale for ever', async (t) => {
  const { visit } = site(t, (_, count) => ({ 'cache-control': count > 1 ? 'private' : 'public' }), SWR);
  const text = async () => (await visit('/', { headers: { authorization: 'ann' } })).text();
  await text();
  t.clock.advance('2s');
  expect(await text()).to.equal('1');
  await t.idle();
  expect(await text()).to.equal('3');
});

test("a cut body, a 429 or another service's error leaves the stale page in place", async (t) => {
  function cut() {
    const body = feed();
    pause(5).then(() => body.fail(new Error('reset')));
    return new Response(body.stream);
  }
  const upstream = thrown(Object.assign(new Error('Rate limit'), { status: 403 }));
  for (const [i, answer] of [cut, () => new Response('Later', { status: 429 }), upstream].entries()) {
    const { texts } = site(t, (_, count) => (count > 1 ? answer() : {}), SWR);
    await texts(`/${i}`);
    t.clock.advance('2s');
    expect([await texts(`/${i}`), await texts(`/${i}`)]).to.eql(['1', '1']);
  }
  expect(t.reported()).to.eql(['LOAD_FAILED', 'LOAD_FAILED']);
});

test('a 304 adds to Vary, and takes nothing from it', async (t) => {
  const answer = ({ headers }) =>
    headers.has('if-none-match')
      ? new Response(null, { status: 304, headers: { ...lasting(60), vary: 'Accept-Encoding, X-Theme' } })
      : { ...lasting(1), etag: '"a"', vary: 'Accept-Encoding, Accept' };
  const { text } = client(t, answer);
  const as = (accept, more) => text(URL_A, { headers: { accept, ...more } });
  await as('text/html');
  t.clock.advance('2s');
  const seen = [
    await as('text/html'),
    await as('text/html'),
    await as('text/csv'),
    await as('text/html', { 'x-theme': 'dark' }),
  ];
  expect(seen.join('')).to.equal('1134');
});

const post = (body, type) => ({
  method: 'POST',
  body: typeof body === 'string' ? body : JSON.stringify(body),
  headers: type ? { 'content-type': type } : {},
});

test('a GraphQL write is told from a read by its operation, and not by a word in it', async (t) => {
  const both = 'query A { a } mutation B { b }';
  const reads = [
    post({ query: '{ subscription { plan } }' }),
    post({ query: 'query mutation($a: In = { mutation: 1 }) { mutation(b: "} mutation {") } # mutation' }),
    post({
      query: 'fragment mutation on A { a(b: """ } \\""" mutation """) } { ...mutation }',
      variables: { a: 'mutation' },
    }),
    post({ query: both, operationName: 'A' }),
    post([{ query: '{ a }' }, { query: '{ subscription }' }]),
    post('{ mutation }', 'application/graphql'),
    post({ search: 'genes' }),
  ];
  const writes = [
    post({ query: '# A comment\n,mutation{ a }' }),
    post({ query: 'fragment F on A { a } subscription S { ...F }' }),
    post({ query: both, operationName: 'B' }),
    post({ query: both }),
    post('{"query":"\\u006dutation { a }"}'),
    post([{ query: '{ a }' }, { query: 'mutation { a }' }]),
    post({ id: 'a hash', variables: {} }),
    post({ extensions: { persistedQuery: { sha256Hash: 'a' } } }),
    post('query=%0Amutation%7Ba%7D', 'application/x-www-form-urlencoded'),
  ];
  const { text } = client(t, {}, { strategy: 'cache-first', post: true });
  for (const init of [...reads, ...writes]) {
    const first = await text(URL_A, init);
    expect(first === (await text(URL_A, init)), init.body).to.equal(reads.includes(init));
  }
});

test('a reply that reports errors is given, and does not replace a good one', async (t) => {
  const errors = [{ message: 'Down' }];
  const failures = [
    { errors },
    { data: { user: null }, errors },
    [{ data: 1 }, { errors }],
    { jsonrpc: '2.0', error: { code: 1 } },
  ];
  const calls = [[URL_A, post({ query: '{ user }' })], [`${URL_A}?query=%7Buser%7D`]];
  for (const call of calls) {
    let reply = { data: 'good', errors: [] };
    const { f, cache } = client(t, () => Response.json(reply), { strategy: 'cache-first', post: true, ...SWR });
    const json = async () => (await f(...call)).json().finally(t.idle);
    await json();
    t.clock.advance('2s');
    for (reply of failures) expect([(await json()).data, (await json()).data]).to.eql(['good', 'good']);
    await cache.clear();
    const response = await f(...call);
    expect([await response.json(), response.headers.get('cache-status').split('; ').pop()]).to.eql([
      reply,
      'detail=errors',
    ]);
  }
});

test('Cache-Status says why a response was not stored', async (t) => {
  const reasons = {
    'no-store': [{ 'cache-control': 'no-store' }],
    private: [lasting(60, 'private')],
    credentials: [lasting(60), { headers: { authorization: 'a' } }],
    vary: [{ ...lasting(60), vary: '*' }],
    'no-lifetime': [{}],
    'event-stream': [{ ...lasting(60), 'content-type': 'text/event-stream' }],
    'too-large': [{ ...lasting(60), 'content-length': '99999999' }],
    precondition: [lasting(60), { headers: { 'if-match': '"a"' } }],
  };
  for (const [reason, [headers, init]] of Object.entries(reasons)) {
    expect(await client(t, headers, { shared: true }).report(URL_A, init)).to.match(new RegExp(`; detail=${reason}$`));
  }
});

test('text that an earlier version stored in zstd with no label is a miss', async (t) => {
  const { text, cache } = client(t, { ...lasting(60), 'content-type': 'text/html' });
  await text();
  const key = `fetch ${URL_A}`;
  await cache.update(key, (stored) => ({ ...stored, body: new Uint8Array([0x28, 0xb5, 0x2f, 0xfd, 0, 0]) }));
  expect(await text()).to.equal('2');
});

test("an origin's error reaches the caller as it was thrown", async (t) => {
  const error = new RangeError('Broken');
  expect(await failure(client(t, thrown(error)).text)).to.equal(error);
});

test('a field that is marked private reaches its own visitor alone', async (t) => {
  const { visit } = site(t, { ...lasting(60, 'private="x-csrf"'), 'x-csrf': 'secret' });
  expect([(await visit('/')).headers.get('x-csrf'), (await visit('/')).headers.get('x-csrf')]).to.eql(['secret', null]);
});

test('a closed cache says that it took no part', async (t) => {
  const { report, cache } = client(t, lasting(60));
  await cache.close();
  expect(await report()).to.equal('stashline; fwd=bypass; detail=closed');
});
