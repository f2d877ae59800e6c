// What a host or a framework adds to a Request and a Response, and caches that are stacked by mistake.
import { cachedHandler, createFetch } from 'stashline/http';
import { client, lasting, origin, SERVERS, site, URL_A } from './origin.js';
import { deferred, expect, pause, refused, test, until } from './suite.js';

/** As Next.js hands a request to a route: a subclass, behind a proxy. */
function frameworkRequest(url, headers) {
  class FrameworkRequest extends Request {
    #url = new URL(this.url);
    get nextUrl() {
      return this.#url;
    }
  }
  const request = Object.assign(new FrameworkRequest(url, { headers }), { locals: { site: 'blog' } });
  return new Proxy(request, { get: (target, name) => Reflect.get(target, name, target) });
}

test("a handler gets the host's own Request, or a copy with all its members", async (t) => {
  const seen = [];
  const render = (request) => {
    seen.push(request);
    return new Response(`${request.locals.site} ${request.nextUrl.search} ${request.headers.has('if-none-match')}`);
  };
  const handler = cachedHandler(t.cache(), render, { ttl: '1m', ignoreQuery: 'utm_*' });
  const given = [
    frameworkRequest('https://site.test/?a=1'),
    frameworkRequest('https://site.test/?a=2', { 'if-none-match': '"x"' }),
    frameworkRequest('https://site.test/?a=3&utm_source=x'),
  ];
  for (const [i, request] of given.entries())
    expect(await (await handler(request)).text()).to.equal(`blog ?a=${i + 1} false`);
  expect(seen.map((request, i) => request === given[i])).to.eql([true, true, false]);
  expect(given[1].headers.get('if-none-match')).to.equal('"x"');
});

test("an unstored page is the handler's own Response, with its report and without its tags", async (t) => {
  class FrameworkResponse extends Response {}
  const made = [];
  const answer = () =>
    made[made.push(new FrameworkResponse('a', { headers: { 'cache-control': 'private', 'cache-tag': 'a' } })) - 1];
  const { visit } = site(t, answer, { ttl: '1m' });
  for (const [i, method] of ['GET', 'POST'].entries()) {
    const response = await visit('/', { method });
    expect([response === made[i], response.headers.has('cache-tag'), response.headers.has('cache-status')]).to.eql([
      true,
      false,
      true,
    ]);
  }
});

test("a Next.js route that reads the visitor's cookies is not stored, as it may have set one", async (t) => {
  let count = 0;
  const render = (request) =>
    new Response(`${request.nextUrl.pathname === '/own' && request.headers.get('cookie')} ${++count}`);
  const handler = cachedHandler(t.cache(), render, { ttl: '1m' });
  const seen = [];
  for (const path of ['/own', '/own', '/all', '/all'])
    seen.push(await (await handler(frameworkRequest(`https://site.test${path}`))).text());
  expect(seen).to.eql(['null 1', 'null 2', 'false 3', 'false 3']);
});

test('a page whose visitor left is not stored, and those who waited for it share one new load', async (t) => {
  const answer = async ({ signal }, count) => {
    await (count > 1 ? pause(20) : new Promise((resolve) => signal.addEventListener('abort', resolve)));
    return new Response(signal.aborted ? 'half' : 'whole');
  };
  const { visit, requests } = site(t, answer, { ttl: '1m' });
  const leaving = new AbortController();
  const first = visit('/', { signal: leaving.signal });
  await until(() => requests.length);
  const others = [visit('/'), visit('/'), visit('/')];
  await pause(20);
  leaving.abort();
  const texts = await Promise.all([first, ...others].map(async (response) => (await response).text()));
  expect([texts, requests.length]).to.eql([['half', 'whole', 'whole', 'whole'], 2]);
});

test(
  'a page in a coding is given only to visitors who ask as the first did, though it has no Vary',
  async (t) => {
    const answer = ({ headers }) => (headers.get('accept-encoding') === 'zstd' ? { 'content-encoding': 'zstd' } : {});
    const { visit } = site(t, answer, { ttl: '1m' });
    const seen = [];
    for (const coding of ['zstd', 'gzip', 'zstd']) {
      const response = await visit('/', { headers: { 'accept-encoding': coding } });
      seen.push(`${await response.text()} ${response.headers.get('content-encoding')}`);
    }
    expect(seen).to.eql(['1 zstd', '2 null', '1 zstd']);
  },
  SERVERS,
);

test('a cached fetch inside another on the same cache does not wait for it, whatever is between them', async (t) => {
  const between = [
    (inner) => inner,
    (inner) => (request) => inner(request.url),
    (inner) => (request) => pause(5).then(() => inner(new Request(request, { headers: { 'x-trace': '1' } }))),
  ];
  for (const [i, wrap] of between.entries()) {
    const { f: inner, cache, requests } = client(t, lasting(60), {}, t.cache({ name: `c${i}` }));
    const outer = createFetch(cache.with({}), { fetch: wrap(inner), shared: false, tags: 'outer' });
    const text = () => Promise.race([outer(URL_A).then((response) => response.text()), pause(2000)]);
    expect([await text(), await text(), requests.length]).to.eql(['1', '1', 1]);
    await outer.purge({ tag: 'outer' });
    expect(await text()).to.equal('2');
  }
});

test('a cached fetch that calls itself is refused', async (t) => {
  const f = createFetch(t.cache(), { fetch: (request) => f(request) });
  await refused(f(URL_A), 'INVALID_OPTION', 'itself');
});

test('handlers that are made for each request, or given one Request, still share a load', async (t) => {
  const [cache, gate] = [t.cache(), deferred()];
  const render = origin(() => gate.promise);
  const request = new Request('https://site.test/');
  const handler = cachedHandler(cache, render, { ttl: '1m' });
  const visits = [handler(request)];
  await until(() => render.requests.length);
  visits.push(handler(request), cachedHandler(cache, render, { ttl: '1m' })(new Request(request)));
  await pause(20);
  gate.resolve({});
  expect(await Promise.all(visits.map(async (visit) => (await visit).text()))).to.eql(['1', '1', '1']);
});

test('a handler that is given a copy still hears its visitor leave', async (t) => {
  const { visit, requests } = site(t, {}, { ttl: '1m', ignoreQuery: 'utm_*' });
  const leaving = new AbortController();
  await visit('/?utm_source=a', { signal: leaving.signal });
  leaving.abort();
  expect(requests[0].signal.aborted).to.equal(true);
});

test(
  "on Bun, a copy has the visitor's address and no ignored cookie, and can set one",
  async (t) => {
    const render = (request, server) => {
      if (request.params.page === 'login') request.cookies.set('id', '1');
      return new Response(`${server.requestIP(request).address} ${request.cookies.get('_ga')}`);
    };
    const routes = { '/:page': cachedHandler(t.cache(), render, { ttl: '1m', ignoreCookies: '_ga' }) };
    const server = Bun.serve({ hostname: '127.0.0.1', port: 0, routes });
    const visit = (path) => fetch(new URL(path, server.url), { headers: { cookie: '_ga=ann' } });
    const [text, { headers }] = [await (await visit('/a')).text(), await visit('/login')];
    await server.stop(true);
    expect([text, headers.get('set-cookie').split(';')[0], headers.get('cache-status').split('; ').pop()]).to.eql([
      '127.0.0.1 null',
      'id=1',
      'detail=set-cookie',
    ]);
  },
  ['bun'],
);
