import { cacheControl, cachedFragment, cachedHandler, cacheHeaders, createFetch, isNotModified } from 'stashline/http';
import { feed, lasting, nextText, origin, site } from './origin.js';
import { counting, everyStore, expect, failure, never, pause, refused, test } from './suite.js';

everyStore('pages are purged by URL, by route and by their Cache-Tag', async (t) => {
  const answer = ({ url }) => ({ 'cache-tag': `all, post-${url.at(-1)}` });
  const { handler, visit, texts } = site(t, answer, { ttl: '1h', routes: [{ match: '/posts/*', name: 'posts' }] });
  const pages = () => texts('/', '/posts/1', '/posts/2');
  expect([await pages(), await pages()]).to.eql(['123', '123']);
  expect((await visit('/')).headers.has('cache-tag')).to.equal(false);
  await handler.purge({ tag: 'post-2' });
  expect(await pages()).to.equal('124');
  await handler.purge({ route: 'posts' });
  expect(await pages()).to.equal('156');
  await handler.purge({ url: 'https://site.test/' });
  expect(await pages()).to.equal('756');
});

test("a page lives for its route's ttl, or else for what it says", async (t) => {
  const answer = ({ url }) => ({ 'cache-control': url.endsWith('never') ? 'no-store' : 'max-age=5, s-maxage=30' });
  const routes = [
    { match: '/long/*', ttl: '1h' },
    { match: '/admin/*', ttl: 0 },
  ];
  const { texts } = site(t, answer, { routes });
  expect(await texts('/', '/long/a', '/admin/a', '/admin/a', '/long/never', '/long/never')).to.equal('123456');
  t.clock.advance('20s');
  expect(await texts('/', '/long/a')).to.equal('12');
  t.clock.advance('20s');
  expect(await texts('/', '/long/a')).to.equal('72');
});

test("a page gets an ETag from the kernel's hash, and a 304 on a hit or a miss", async (t) => {
  const { visit, handler, requests } = site(t, () => new Response('abc'), { ttl: '1m' });
  const etag = (await visit('/')).headers.get('etag');
  expect(etag).to.equal('"78af5f94892f3950"');
  const conditional = { headers: { 'if-none-match': etag, 'cache-control': 'no-cache' } };
  expect((await visit('/', conditional)).status).to.equal(304);
  expect(requests).to.have.length(1);
  await handler.purge({ url: 'https://site.test/' });
  expect((await visit('/', conditional)).status).to.equal(304);
  expect(await (await visit('/')).text()).to.equal('abc');
  expect(requests).to.have.length(2);
});

test('a slow page is streamed on a miss, and whole on a hit', async (t) => {
  const body = feed();
  const { visit, texts } = site(t, () => new Response(body.stream), { ttl: '1m' });
  body.push('<head>');
  const reader = (await visit('/')).body.getReader();
  expect(await nextText(reader)).to.equal('<head>');
  body.push('<body>');
  body.end();
  expect(await texts('/')).to.equal('<head><body>');
});

test('a handler gets its other arguments, and its errors reach the caller', async (t) => {
  const handler = cachedHandler(t.cache(), (_, env) => new Response(env.name()));
  expect((await failure(handler(new Request('https://site.test/'), { name: never }))).message).to.include(
    'not have run',
  );
  expect(await (await handler(new Request('https://site.test/'), { name: () => 'env' })).text()).to.equal('env');
});

test('a page cache and a fetch of the same URL on one cache do not wait for each other', async (t) => {
  const cache = t.cache();
  const handler = cachedHandler(cache, createFetch(cache, { fetch: origin(lasting(60)) }));
  const response = await handler(new Request('https://site.test/'));
  expect(await response.text()).to.equal('1');
  expect(response.headers.get('cache-status').split(', ')).to.have.length(2);
});

test('a page with too many tags is sent, and not stored', async (t) => {
  const { texts } = site(t, { 'cache-tag': [...Array(200).keys()].join() });
  expect(await texts('/', '/')).to.equal('12');
  expect(t.reported()).to.eql(['TOO_LARGE', 'TOO_LARGE']);
});

everyStore('a fragment is cached as a string, or as a stream while it is sent', async (t) => {
  const cache = t.cache();
  const render = counting('<nav>');
  for (let i = 0; i < 2; i++) expect(await cachedFragment(cache, 'nav', render)).to.equal('<nav>');
  expect(render.calls).to.equal(1);

  const body = feed();
  const reader = (await cachedFragment(cache, 'list', () => body.stream, { tags: 'lists' })).getReader();
  body.push('<ul>');
  expect(await nextText(reader)).to.equal('<ul>');
  body.push('</ul>');
  body.end();
  while (!(await reader.read()).done);
  expect(await new Response(await cachedFragment(cache, 'list', never)).text()).to.equal('<ul></ul>');
});

test('a fragment that fails or is too long is not stored, and split characters stay whole', async (t) => {
  const cache = t.cache();
  const read = async (key, produce, options) => new Response(await cachedFragment(cache, key, produce, options)).text();
  async function* halves() {
    yield* ['a\ud83d', '\ude00b'];
  }
  async function* broken() {
    yield 'a';
    throw new Error('render failed');
  }
  expect([await read('a', halves), await read('a', never)]).to.eql(['a😀b', 'a😀b']);
  await failure(read('b', broken));
  const long = () => read('c', halves, { maxBodySize: 2 });
  expect(await Promise.all([long(), long()])).to.eql(['a😀b', 'a😀b']);
  expect(await cache.hasMany(['b', 'c'])).to.eql([false, false]);
  await refused(
    cachedFragment(cache, 'd', () => 5),
    'INVALID_VALUE',
    'a string or a stream',
  );
});

test('the header helpers write and compare fields, and refuse what would break one', async () => {
  expect(cacheControl({ public: true, noCache: false, sMaxage: '5m', staleIfError: Infinity })).to.equal(
    'public, s-maxage=300, stale-if-error=31536000',
  );
  const headers = cacheHeaders({ maxAge: 1500, etag: 'v1', lastModified: new Date(0), expires: 1000 });
  expect(headers).to.eql({
    'cache-control': 'max-age=1',
    expires: 'Thu, 01 Jan 1970 00:00:01 GMT',
    etag: '"v1"',
    'last-modified': 'Thu, 01 Jan 1970 00:00:00 GMT',
  });
  const asks = (fields) => isNotModified({ headers: new Headers(fields) }, headers);
  expect(asks({ 'if-modified-since': 'Thursday, 01-Jan-70 00:00:05 GMT' })).to.equal(true);
  expect(asks({ 'if-modified-since': 'Thu Jan  1 00:00:05 1970', 'if-none-match': '"v0"' })).to.equal(false);
  expect([asks({}), asks({ 'if-modified-since': '5' })]).to.eql([false, false]);
  await refused(() => cacheHeaders({ etag: 'a\r\nset-cookie: x' }), 'INVALID_OPTION', 'etag');
  await refused(() => cacheControl({ public: true, private: true }), 'INVALID_OPTION', 'private');
});

test('a route with no lifetime does not take the stale windows of the others', async (t) => {
  const options = {
    ttl: '1m',
    staleWhileRevalidate: '1h',
    staleIfError: '1h',
    routes: [{ match: '/account/*', ttl: 0 }],
  };
  expect(await site(t, {}, options).texts('/account/me', '/account/me', '/', '/')).to.equal('1233');
});

test('a failed refresh is reported, and the origin is left alone for a while', async (t) => {
  for (const window of ['staleWhileRevalidate', 'staleIfError']) {
    const answer = (_, count) => (count === 2 || count === 3 ? new Response('down', { status: 503 }) : {});
    const { texts, requests } = site(t, answer, { ttl: '1s', [window]: '1h' });
    const page = () => texts(`/${window}`);
    await page();
    t.clock.advance('2s');
    for (let i = 0; i < 5; i++) expect(await page()).to.equal('1');
    expect([requests.length, t.reported()]).to.eql([2, ['LOAD_FAILED']]);
    for (const wait of ['1s', '1s', '1s']) {
      t.clock.advance(wait);
      await page();
    }
    expect([await page(), t.reported()]).to.eql(['4', ['LOAD_FAILED']]);
  }
});

test('a purge or a PUT reaches the entry that a key function shares among URLs', async (t) => {
  const { handler, visit, texts } = site(t, {}, { ttl: '1h', key: ({ url }) => new URL(url).pathname });
  expect(await texts('/p?utm=1', '/p')).to.equal('11');
  await handler.purge({ url: 'https://site.test/p' });
  expect(await texts('/p?utm=2')).to.equal('2');
  await visit('/p', { method: 'PUT' });
  expect(await texts('/p?utm=2')).to.equal('4');
});

test('a cached handler inside another on the same cache does not wait for it', async (t) => {
  const cache = t.cache();
  const nested = cachedHandler(cache, cachedHandler(cache, origin({}), { ttl: '1h' }), { ttl: '1h' });
  const response = await nested(new Request('https://site.test/'));
  expect([await response.text(), response.headers.get('cache-status').split('stashline').length]).to.eql(['1', 2]);
});

test('a page with too many tags is given, and is not said to be stored', async (t) => {
  const cache = t.cache();
  const heard = [];
  cache.on('http:error', ({ detail }) => heard.push(detail.code));
  const render = origin({ 'cache-tag': Array.from({ length: 200 }, (_, i) => `t${i}`).join() });
  const response = await cachedHandler(cache, render, { ttl: '1h' })(new Request('https://site.test/'));
  expect([await response.text(), heard, t.reported()]).to.eql(['1', ['TOO_LARGE'], ['TOO_LARGE']]);
  expect(response.headers.get('cache-status')).not.to.include('stored');
});

test(
  "a refresh can still read the address of Deno's visitor",
  async (t) => {
    const render = counting('one ', 'two ');
    const handler = async (_, info) =>
      new Response(await pause(10).then(async () => (await render()) + info.remoteAddr.hostname));
    const cached = cachedHandler(t.cache(), handler, { ttl: '1s', staleWhileRevalidate: '1h' });
    const server = Deno.serve({ hostname: '127.0.0.1', port: 0, onListen() {} }, cached);
    const page = async () => (await fetch(`http://127.0.0.1:${server.addr.port}`)).text();
    await page();
    t.clock.advance('2s');
    await page();
    await t.idle();
    const text = await page();
    await server.shutdown();
    expect(text).to.equal('two 127.0.0.1');
  },
  ['deno'],
);
