// A fault in a layer reaches the cache's `error` event, and an error of a layer's own is a CacheError.
import { CacheError, createCache } from 'stashline';
import { monitor } from 'stashline/monitor';
import { client, feed, lasting, URL_A } from './origin.js';
import { answering, outboxOf, sending, statesOf } from './outbox-server.js';
import { expect, failure, refused, test, until } from './suite.js';

test("a store that fails to remove a PUT's entry is heard of by both events, and counted once", async (t) => {
  const { f, cache } = client(t, lasting(60));
  const seen = monitor(cache);
  const heard = [];
  cache.on('http:error', ({ detail }) => heard.push(['http:error', detail.code]));
  cache.on('error', ({ source, error }) => heard.push([source, error instanceof CacheError]));
  t.store.inject({ method: 'write', times: 1 });
  expect((await f(URL_A, { method: 'PUT' })).status).to.equal(200);
  await t.idle();
  expect(heard).to.eql([
    ['http:error', 'STORE_FAILED'],
    ['http:error', true],
  ]);
  expect([t.reported(), cache.stats().errors, seen.metrics().counts.errors]).to.eql([['STORE_FAILED'], 1, 1]);
  await seen.stop();
});

test('a refresh whose body breaks off is reported, and the origin is left alone for a while', async (t) => {
  const headers = lasting(0, 'stale-while-revalidate=60');
  const { text, requests } = client(t, (_, count) => {
    if (count === 1) return headers;
    const body = feed();
    body.fail(new Error('reset'));
    return new Response(body.stream, { headers });
  });
  for (let i = 0; i < 4; i++) {
    expect(await text()).to.equal('1');
    await t.idle();
  }
  expect([requests.length, t.reported()]).to.eql([2, ['LOAD_FAILED']]);
});

test('with no listener, the first such fault is a warning', async (t) => {
  const { f } = client(t, lasting(60), {}, createCache({ store: t.store }));
  const [{ warn }, warnings] = [console, []];
  console.warn = (text) => warnings.push(text);
  t.store.inject({ method: 'write' });
  try {
    for (const _ of [1, 2]) await f(URL_A, { method: 'PUT' });
    await until(() => warnings.length);
  } finally {
    console.warn = warn;
  }
  expect(warnings).to.eql(['Stashline (default) STORE_FAILED:']);
});

test('a response that could not be removed when the origin replaced it is reported', async (t) => {
  const { text } = client(t, (_, count) =>
    count > 1 ? { 'cache-control': 'no-store' } : lasting(1, 'stale-if-error=600'),
  );
  await text();
  t.clock.advance('1m');
  t.store.inject({ method: 'write', times: 1 });
  expect(await text()).to.equal('2');
  await t.idle();
  expect(t.reported()).to.eql(['STORE_FAILED']);
});

test("a write that fails for a reason of the outbox's own has a CacheError, in every outbox", async (t) => {
  const send = sending((input) =>
    input === 'refused' ? answering(422)() : input === 'hung' ? new Promise(() => {}) : {},
  );
  const writes = { save: { send }, slow: { send, timeout: 1, maxAttempts: 1 } };
  const outbox = outboxOf(t, t.cache(), writes);
  const parent = await outbox.add('save', 'refused');
  const child = await outbox.add('save', parent.ref.id);
  expect((await failure(parent.done)).status).to.equal(422);
  await outbox.discard(parent.id);
  await refused(child.done, 'INVALID_VALUE', 'gone');
  await refused((await outbox.add('slow', 'hung')).done, 'TIMEOUT', 'in time');

  const other = outboxOf(t, t.cache(), writes);
  expect(await statesOf(other)).to.eql(['failed', 'failed']);
  const errors = (await other.list()).map(({ error }) => error instanceof CacheError && error.code);
  expect(errors).to.eql(['INVALID_VALUE', 'TIMEOUT']);
});
