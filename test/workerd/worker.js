// A Worker as a user would write it, with its caches at the top level.
import { env } from 'cloudflare:workers';
import { createCache, passphraseKey } from 'stashline';
import { kvStore } from 'stashline/kv';
import { sqlStore } from 'stashline/sql';

let skew = 0;
const options = {
  store: kvStore(env.KV),
  encryption: { key: passphraseKey('for tests', { iterations: 1000 }) },
  clock: () => Date.now() + skew,
  ttl: '1m',
  staleWhileRevalidate: '1h',
};
const cache = createCache(options);
/** Its work ends with the request that started it, as all work does 30 s after a response. */
const unkept = createCache({ ...options, waitUntil() {} });
const locking = createCache({ store: sqlStore(env.DB, { lockLoads: true }) });

const origin = (key) => async () => (await env.ORIGIN.fetch(`http://origin/${key}`)).text();

const routes = {
  load: (key) => cache.getOrSet(key, origin(key)),
  stored: (key) => createCache(options).get(key),
  kernel: () => cache.stats().kernel,
  'load-unkept': (key) => unkept.getOrSet(key, origin(key)),
  'load-locked': (key) => locking.getOrSet(key, origin(key)),
  'delete-locked': (key) => locking.delete(key),
  age() {
    skew += 120_000;
  },
  set(key) {
    cache.set(key, 'not awaited');
  },
  async leave(key, from = cache) {
    const started = Promise.withResolvers();
    from.getOrSet(key, () => started.resolve() ?? origin(key)());
    await started.promise;
  },
  'leave-unkept': (key) => routes.leave(key, unkept),
  'leave-at-once'(key) {
    unkept.getOrSet(key, origin(key));
  },
};

export default {
  async fetch(request) {
    const [, route, key] = new URL(request.url).pathname.split('/');
    return new Response(`${await routes[route](key)}`);
  },
};
