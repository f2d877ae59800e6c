import { createCache, keyOf, memoryStore } from 'stashline';
import { httpReporter, monitor, monitorAll } from 'stashline/monitor';
import { expect, refused, SECRET, test, until } from './suite.js';
import { COUNTS, makeTraffic } from './traffic.js';

/** Keeps a reporter's warning out of the test's output, and gives what was said. */
async function warnings(work) {
  const { warn } = console;
  const said = [];
  console.warn = (...parts) => said.push(parts.join(' '));
  await work().finally(() => Object.assign(console, { warn }));
  return said;
}

test("a monitor's numbers equal the calls made", async () => {
  let seen;
  const cache = await makeTraffic((cache) => {
    seen = monitor(cache);
  });
  const metrics = seen.metrics();
  expect(metrics.counts).to.eql(COUNTS);
  expect(metrics.hitRate).to.equal(6 / 9);
  expect(metrics.bytes.used).to.equal((await cache.usage()).bytes);
  expect(metrics.bytes.saved).to.be.within(9000, 10_000);
  expect(metrics.ttls.map(({ count }) => count)).to.eql([1, 0, 1, 0, 0, 5]);
  expect(metrics.timeline.reduce((sum, { hits }) => sum + hits, 0)).to.equal(6);
  expect(metrics.topKeys[0]).to.include({ key: 'user:1', namespace: 'users', hits: 5, writes: 1 });
  expect(seen.metrics({ namespace: 'users' }).counts).to.include({ hits: 5, misses: 1, writes: 1, flushes: 0 });
  expect(seen.metrics({ from: Date.now() + 1000 })).to.include({ events: 0, hitRate: null, latency: null });
  expect(seen.metrics({ search: 'PAGE' }).topKeys.map(({ key }) => key)).to.eql(['page']);
  await cache.clear();
  expect(seen.metrics({ namespace: 'users' }).bytes.used).to.equal(0);
  await seen.stop();
  await cache.get('a');
  expect(seen.metrics().events).to.equal(metrics.events + 1);
});

test('a monitor counts each call that an outage rejects, once', async (t) => {
  const cache = t.cache({ hot: false });
  const users = cache.namespace('users');
  const seen = monitor(cache);
  for (const method of ['read', 'write', 'invalidate', 'list']) t.store.inject({ method });
  const calls = [
    () => cache.get('a'),
    () => users.set('a', 1),
    () => cache.delete('a'),
    () => cache.clear(),
    () => cache.deleteByTag('t'),
    () => cache.getMany(['a', 'b']),
    () => cache.entry('a').get(),
    () => cache.usage(),
  ];
  for (const call of calls) await refused(call, 'STORE_FAILED');
  await refused(cache.get(''), 'INVALID_KEY');
  expect(seen.metrics().counts.errors).to.equal(calls.length);
  expect(seen.events({ namespace: 'users' }).filter(({ namespace }) => namespace)).to.have.length(1);
  expect(seen.events()[0]).to.include({ type: 'store:error', code: 'STORE_FAILED' });
});

test("a write's event has its store and its value's type, and a preview has the size asked for", async (t) => {
  const cache = t.cache();
  const [plain, short] = [monitor(cache), monitor(cache, { values: true, previewSize: 20 })];
  for (const value of [null, 1n, [], new Map(), 'x'.repeat(100)]) await cache.set('a', value);
  expect(plain.events().map(({ valueType }) => valueType)).to.eql(['string', 'Map', 'Array', 'bigint', 'null']);
  expect(plain.events()[0]).to.include({ store: 'memory' }).and.not.have.property('value');
  expect(short.events()[0].value).to.equal(`"${'x'.repeat(16)}…`);
  await refused(() => monitor(cache, { previewSize: '1MB' }), 'INVALID_OPTION', '32 KiB');
});

test('a monitor keeps a bounded number of events, and reaches the entry behind a masked key', async (t) => {
  const cache = t.cache();
  const inner = cache.namespace('a').namespace('b/c');
  const seen = monitor(cache.namespace('a'), { maxEvents: 3 });
  for (const key of ['k1', 'k2', 'k3', '/me?token=abc']) await inner.set(key, { n: 1 });
  await cache.namespace('a').namespace('b').namespace('c').has('unseen');
  expect([seen.events().map(({ key }) => key.split(' ')[0]), seen.metrics().dropped]).to.eql([
    ['/me?token=***', 'k3', 'k2'],
    1,
  ]);
  const entry = seen.entry(seen.events()[0]);
  await inner.set('/me?token=def', 2);
  expect(seen.metrics({ search: 'token' }).topKeys.length).to.equal(2);
  expect(await entry.read()).to.include({ key: '/me?token=***', value: '{\n  "n": 1\n}' });
  expect([await entry.delete(), await inner.has('/me?token=abc')]).to.eql([true, false]);
});

test('monitorAll sees caches made before and after it, once each', async (t) => {
  const before = t.cache({ name: 'before' });
  const all = monitorAll();
  await before.namespace('n').get('a');
  const second = monitorAll();
  await Promise.all([before.get('b'), t.cache({ name: 'after' }).get('c')]);
  await Promise.all([all.stop(), second.stop()]);
  await before.get('d');
  expect(
    [all, second].map((each) =>
      each
        .events()
        .map(({ key }) => key)
        .sort()
        .join(''),
    ),
  ).to.eql(['abc', 'bc']);
});

test('values are captured only on request, and from an encrypted cache only on a second', async (t) => {
  const captured = async (cacheOptions, options) => {
    const cache = createCache({ store: memoryStore(), ...cacheOptions });
    const seen = monitor(cache, options);
    await cache.set('a', 'marker');
    cache.emit('app:note', 'marker');
    await cache.get('a', {
      schema: { '~standard': { validate: (value) => ({ issues: [{ message: `got ${value}` }] }) } },
    });
    return JSON.stringify(seen.events()).split('marker').length - 1;
  };
  const encrypted = { encryption: { key: SECRET } };
  expect(await captured({}, {})).to.equal(0);
  expect(await captured({}, { values: true })).to.equal(3);
  expect(await captured(encrypted, { values: true })).to.equal(0);
  expect(await captured(encrypted, { encryptedValues: true })).to.equal(0);
  expect(await captured(encrypted, { values: true, encryptedValues: true })).to.equal(3);

  const cache = t.cache();
  const seen = monitor(cache, { values: true });
  await cache.set('long', Array(5000).fill('\u4e2d\u{1f600}'));
  expect(new TextEncoder().encode(seen.events()[0].value).length).to.be.within(2040, 2048);
});

test('secrets are masked at any depth and in any spelling, in values, keys and tags', async (t) => {
  const cache = t.cache();
  const seen = monitor(cache, { values: true, mask: ['social-security'] });
  const cycle = { shown: 'visible' };
  cycle.self = cycle;
  const values = [
    {
      a: [{ b: { accessToken: 'LEAK', 'API-Key': 'LEAK', PASS_WORD: ['LEAK'], socialSecurityNumber: 'LEAK' } }],
      cycle,
    },
    new Map([
      ['Set-Cookie', 'LEAK'],
      ['url', new URL('https://user:LEAK@a.test/?session_id=LEAK')],
    ]),
    { headers: [['authorization', 'Bearer LEAK']], form: [{ name: 'password', value: 'LEAK' }] },
    JSON.stringify({ client_secret: 'a "LEAK', nested: JSON.stringify({ token: 'LEAK' }), session: { id: 'LEAK' } }),
    ...[
      '{"password":\n  "LEAK"}',
      'Authorization=Bearer LEAK',
      'user[password]=LEAK&x=1',
      'API Key: LEAK',
      'password = LEAK',
    ],
    ...['Authorization:Bearer LEAK', '[["cookie", "LEAK"]]', '{"name":"token","value":"LEAK"}'],
    [{ key: 'password', value: 'LEAK' }, { Name: 'token', Value: 'LEAK' }, ['host', 'a', 'cookie', 'LEAK']],
    'GET /\nAuthorization: Bearer LEAK\n',
    new TextEncoder().encode('LEAK'),
    { padding: 'x'.repeat(2020), token: 'LEAK'.repeat(100) },
  ];
  for (const value of values) await cache.set('value', value);
  const keys = [
    keyOf('/me', { headers: [['Authorization', 'Bearer LEAK']], field: { name: 'password', value: 'LEAK' } }),
    '/a?page=2&access_token=LEAK,LEAK&sort=up',
    'https://a.test/?Api%2DKey=LEAK#id_token=LEAK',
    `/login?next=${encodeURIComponent('/b?user[password]=LEAK')}`,
    keyOf('search', { apiKey: 'a LEAK', 'the token': 'LEAK' }, new URLSearchParams('secret=LEAK')),
  ];
  for (const key of keys) await cache.set(key, 1, { tags: key });
  await cache.set('session:42', 1);
  expect(seen.events()[0].key).to.equal('session:42');
  expect(JSON.stringify(seen.events())).not.to.include('LEAK');
  expect(JSON.stringify(seen.events())).to.include('visible').and.include('/a?page=2&access_token=***&sort=up');
});

test('a reporter that throws or hangs affects neither the cache nor the other reporters', async (t) => {
  const cache = t.cache();
  const got = [];
  let release;
  const hanging = new Promise((resolve) => {
    release = resolve;
  });
  const broken = () => {
    throw new Error('broken');
  };
  const reporters = [broken, () => hanging, (events) => got.push(events.length)].map((report) => ({ report }));
  const seen = monitor(cache, { reporters });
  const said = await warnings(async () => {
    for (const round of [1, 2]) {
      await cache.setMany({ a: round, b: round });
      await until(() => got.length === round);
    }
    release();
    await seen.stop();
  });
  expect([got, await cache.get('a'), said.length]).to.eql([[2, 2], 2, 1]);
  await refused(() => monitor(cache, { reporters: ['http://x'] }), 'INVALID_OPTION', 'httpReporter');
  await refused(() => httpReporter('ftp://x'), 'INVALID_OPTION', '9966');
});

test('the HTTP reporter sends bounded batches, and a sample that stands for the whole', async (t) => {
  const bodies = [];
  const fetch = async (url, { body, headers }) => {
    expect([url, headers.authorization]).to.eql(['http://monitor.test/api/events', 'Bearer t']);
    bodies.push(body);
    return new Response();
  };
  const cache = t.cache();
  const seen = monitor(cache, { reporters: [httpReporter('http://monitor.test', { fetch, token: 't', sample: 0.5 })] });
  await cache.getMany(Array.from({ length: 4000 }, (_, i) => `${i}`.padEnd(200, 'k')));
  await cache.clear();
  await seen.stop();
  const sent = bodies.flatMap((body) => JSON.parse(body));
  expect([bodies.length > 1, bodies.every(({ length }) => length < 301_000)]).to.eql([true, true]);
  expect(sent.pop()).to.include({ type: 'invalidate' }).and.not.to.have.property('weight');
  expect(sent.reduce((sum, { weight }) => sum + weight, 0)).to.be.within(3600, 4400);
});
