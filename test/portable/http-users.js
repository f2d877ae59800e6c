// One user never gets another's response.
import { client, lasting, SERVERS, URL_A } from './origin.js';
import { collect, deferred, everyStore, expect, pause, test, until } from './suite.js';

const as = (user, field = 'authorization') => ({ headers: { [field]: user } });
const echo = (headers) => async (request) => {
  await pause(10);
  const user = ['authorization', 'cookie', 'x-api-key'].map((name) => request.headers.get(name)).find(Boolean);
  return new Response(user ?? 'nobody', { headers });
};

test(
  'under every strategy, shared or not, each user gets their own response',
  async (t) => {
    for (const strategy of ['http', 'cache-first', 'stale-while-revalidate', 'network-first']) {
      for (const shared of [true, false]) {
        for (const field of ['authorization', 'cookie', 'x-api-key']) {
          const cache = t.cache({ name: `${strategy}${shared}${field}` });
          const { text } = client(t, echo(lasting(60)), { strategy, shared }, cache);
          const round = () => Promise.all([text(URL_A, as('ann', field)), text(), text(URL_A, as('bob', field))]);
          for (let i = 0; i < 2; i++) expect(await round(), `${strategy} ${field}`).to.eql(['ann', 'nobody', 'bob']);
          await t.idle();
        }
      }
    }
  },
  SERVERS,
);

test(
  'a shared cache neither stores nor hands on what is private or sets a cookie',
  async (t) => {
    for (const headers of [lasting(60, 'private'), { ...lasting(60, 'public'), 'set-cookie': 'id=1' }]) {
      for (const strategy of ['http', 'cache-first']) {
        const { text } = client(t, headers, { shared: true, strategy });
        expect((await Promise.all([text(), text(), text()])).sort().join('')).to.equal('123');
        expect(await text()).to.equal('4');
      }
    }
  },
  SERVERS,
);

test('a shared cache serves a public response to every user', async (t) => {
  const { text } = client(t, lasting(60, 'public'), { shared: true });
  expect([await text(URL_A, as('ann')), await text(URL_A, as('bob')), await text()]).to.eql(['1', '1', '1']);
});

test('a shared cache does not serve what a private one stored', async (t) => {
  const { text, cache } = client(t, lasting(60, 'private'));
  await text();
  expect(await client(t, () => new Response('own'), { shared: true }, cache).text()).to.equal('own');
});

test('shared is the default outside browsers', async (t) => {
  const { text } = client(t, lasting(60, 'private'), { shared: undefined });
  await text();
  expect(await text()).to.equal(globalThis.document ? '1' : '2');
});

test('in a private cache each Authorization has its own entry, and no credential is stored', async (t) => {
  const { text, cache, f } = client(t, { ...lasting(60), vary: 'authorization' });
  const secretUrl = (token) => `${URL_A}?page=1&access_token=${token}`;
  const round = async () => [
    await text(URL_A, as('Bearer hunter2')),
    await text(URL_A, as('Bearer hunter3')),
    await text(secretUrl('hunter4')),
    await text(secretUrl('hunter5')),
  ];
  expect([await round(), await round()].join()).to.equal('1,2,3,4,1,2,3,4');
  const entries = await Promise.all((await collect(cache.keys())).map((key) => cache.getEntry(key)));
  expect(JSON.stringify(entries)).not.to.include('hunter');
  await f(URL_A, { method: 'DELETE', ...as('Bearer hunter2') });
  expect((await round()).join()).to.equal('6,7,3,4');
});

everyStore('a logout defeats the requests under way, however far they have come', async (t) => {
  for (const init of [undefined, as('ann'), { cache: 'reload' }]) {
    for (const waits of [false, true]) {
      const gate = deferred();
      const { text, cache, requests } = client(t, () => gate.promise);
      await cache.clear();
      const early = text(URL_A, init);
      if (waits) await until(() => requests.length);
      await cache.clear();
      gate.resolve(lasting(60));
      await early;
      await t.idle();
      expect(await text(URL_A, init?.headers && init)).to.equal('2');
      await t.idle();
    }
  }
});
