// `user`, `cacheable`, `ignoreCookies` and `ignoreQuery`, and the event for a changed response.
import { createFetch } from 'stashline/http';
import { client, feed, lasting, nextText, SERVERS, site, URL_A } from './origin.js';
import { collect, expect, failure, pause, refused, test } from './suite.js';

const bearer = (token, more) => ({ headers: { authorization: `Bearer ${token}`, ...more } });
const nameIn = async ({ headers }) => /Bearer (\w+)\./.exec(headers.get('authorization'))?.[1];

test('with `user`, a new token keeps the entries, and another user has their own', async (t) => {
  const { text, cache, f } = client(t, { ...lasting(60), vary: 'Authorization' }, { user: nameIn });
  const seen = [];
  for (const token of ['ann.1', 'ann.2', 'bob.1', 'opaque', 'other', 'opaque', 'ann.3'])
    seen.push(await text(URL_A, bearer(token)));
  expect(seen.join('')).to.equal('1123431');
  const entries = await Promise.all((await collect(cache.keys())).map((key) => cache.getEntry(key)));
  expect(JSON.stringify(entries)).not.to.match(/\bann\b/);
  await f(URL_A, { method: 'PUT', ...bearer('bob.2') });
  expect(await text(URL_A, bearer('ann.4'))).to.equal('6');
});

test('`user` stands in for credentials alone, and not for a name that only looks like one', async (t) => {
  const { text } = client(t, lasting(60), { user: () => 'ann' });
  let seen = '';
  for (const query of ['access_token=a', 'access_token=b', 'page_token=a', 'page_token=b', 'author=a', 'author=b']) {
    seen += await text(`${URL_A}?${query}`);
  }
  for (const name of ['x-api-key', 'x-continuation-token']) {
    for (const value of 'ab') seen += await text(URL_A, { headers: { [name]: value } });
  }
  expect(seen).to.equal('1123451167');
});

test(
  'with `user`, a page cache keeps private pages for each, and never one that sets a cookie',
  async (t) => {
    const answer = ({ url }) => (url.endsWith('login') ? { 'set-cookie': 'id=1' } : { 'cache-control': 'private' });
    const { visit } = site(t, answer, { ttl: '1m', user: nameIn });
    let seen = '';
    for (const [path, token] of [
      ['/', 'ann.1'],
      ['/', 'bob.1'],
      ['/', 'ann.2'],
      ['/', 'x'],
      ['/', 'x'],
      ['/login', 'ann.1'],
      ['/login', 'ann.1'],
    ]) {
      seen += await (await visit(path, bearer(token))).text();
    }
    expect(seen).to.equal('1213456');
  },
  SERVERS,
);

test('`cacheable` reads its own copy, and a vetoed response leaves the stale one in place', async (t) => {
  const replies = ['good', 'bad', undefined, 'better'];
  const answer = (_, count) =>
    replies[count - 1] ? new Response(replies[count - 1]) : Promise.reject(new TypeError('offline'));
  const asked = [];
  const cacheable = async (response, request) => {
    asked.push(request.url);
    return (await response.text()) !== 'bad';
  };
  const { f, text } = client(t, answer, { strategy: 'network-first', cacheable, ttl: '1m' });
  expect(await text()).to.equal('good');
  const vetoed = await f(URL_A);
  expect([await vetoed.text(), vetoed.headers.get('cache-status')]).to.eql([
    'bad',
    'stashline; fwd=request; fwd-status=200; detail=vetoed',
  ]);
  expect([await text(), await text(), asked]).to.eql(['good', 'better', [URL_A, URL_A, URL_A]]);
  expect(t.reported()).to.eql(['LOAD_FAILED']);
});

test('`cacheable` does not hold up a stream, and one that throws is a reported veto', async (t) => {
  const body = feed();
  const cacheable = async (response) => JSON.parse(await response.text());
  const { f, cache } = client(t, () => new Response(body.stream, { headers: lasting(60) }), { cacheable });
  const heard = [];
  cache.on('http:error', ({ detail }) => heard.push(detail.name));
  const response = await f(URL_A);
  body.push('not JSON');
  expect(await nextText(response.body.getReader())).to.equal('not JSON');
  body.end();
  await t.idle();
  expect([response.headers.get('cache-status'), heard]).to.eql([
    'stashline; fwd=uri-miss; fwd-status=200; detail=undecided',
    ['SyntaxError'],
  ]);
  expect(t.reported()).to.eql(['INVALID_OPTION']);
  expect((await cache.usage()).entries).to.equal(0);
});

test('ignored parameters are in neither the key nor the request, and the rest stay as written', async (t) => {
  const routes = [{ match: '/live', strategy: 'network-only' }];
  const { f, text, requests } = client(t, lasting(60), { ignoreQuery: ['utm_*', 'fbclid'], routes });
  const tracked = `${URL_A}?utm_source=a&q=a%20b+c&fbclid&tag=1&tag=2`;
  const response = await f(tracked);
  expect([await response.text(), response.url, requests[0].url]).to.eql([
    '1',
    tracked,
    `${URL_A}?q=a%20b+c&tag=1&tag=2`,
  ]);
  expect([await text(`${URL_A}?q=a%20b+c&tag=1&tag=2&utm%5Fmedium=b`), (await f(tracked)).url]).to.eql(['1', tracked]);
  expect([await text(`${URL_A}?utm_source=a`), await text()]).to.eql(['2', '2']);
  await f.purge({ url: `${URL_A}?utm_source=b` });
  expect(await text()).to.equal('3');
  await f(`${URL_A}?fbclid=1`, { method: 'DELETE' });
  expect([requests[3].url, await text()]).to.eql([`${URL_A}?fbclid=1`, '5']);
  await text(new URL('/live?utm_source=a', URL_A));
  expect(requests[5].url).to.include('utm_source');
});

test(
  'ignored cookies make no visit private, and the handler does not get them',
  async (t) => {
    const { visit, requests } = site(t, { vary: 'cookie' }, { ttl: '1m', ignoreCookies: ['_ga*', 'consent'] });
    let seen = '';
    for (const cookie of ['_ga=1; _ga_X=2', 'consent=yes', '', '_ga=1; sid=a=b; x_ga=1', '_ga=3']) {
      seen += await (await visit('/', { headers: cookie ? { cookie } : {} })).text();
    }
    await visit('/', { method: 'POST', headers: { cookie: '_ga=1' } });
    expect([seen, requests.map(({ headers }) => headers.get('cookie'))]).to.eql([
      '11121',
      [null, 'sid=a=b; x_ga=1', '_ga=1'],
    ]);
  },
  SERVERS,
);

test('a refresh that finds a change is announced once, after it is stored', async (t) => {
  const replies = ['a', 'a', 'b'];
  const answer = (_, count) =>
    pause(10).then(() => new Response(replies[count - 1], { status: count > 3 ? 404 : 200 }));
  const { text, cache } = client(t, answer, { strategy: 'stale-while-revalidate', ttl: '1s' });
  const heard = [];
  cache.on('http:update', ({ detail }) => heard.push([detail, detail.removed || text(detail.url)]));
  await text();
  for (const stale of 'aab') {
    t.clock.advance('2s');
    expect(await Promise.all([text(), text()])).to.eql([stale, stale]);
    await t.idle();
  }
  expect(heard.map(([detail]) => detail)).to.eql([false, true].map((removed) => ({ url: URL_A, removed })));
  expect(await heard[0][1]).to.equal('b');
});

test('an answer that comes after the timeout is announced too', async (t) => {
  const { text, cache } = client(t, () => pause(60).then(() => ({})), { strategy: 'network-first', timeout: 10 });
  const heard = [];
  cache.on('http:update', ({ detail }) => heard.push(detail.url));
  expect([await text(), await text()]).to.eql(['1', '1']);
  await t.idle();
  expect(heard).to.eql([URL_A]);
});

test('bad values for these options are refused by name', async (t) => {
  for (const [name, value] of Object.entries({
    user: 'ann',
    cacheable: true,
    ignoreCookies: [1],
    ignoreQuery: /utm/,
  })) {
    await refused(() => createFetch(t.cache(), { [name]: value }), 'INVALID_OPTION', name);
  }
  await refused(client(t, {}, { user: () => ({ id: 1 }) }).text(), 'INVALID_OPTION', '`user`');
  expect((await failure(client(t, {}, { user: () => Promise.reject(new Error('no session')) }).text)).message).to.equal(
    'no session',
  );
});
