// The stores that each runtime has, what each can do, and a way to reach under each into its engine.
import { memoryStore, tieredStore } from 'stashline';
import { cacheApiStore } from 'stashline/cache-api';
import { denoKvStore } from 'stashline/deno-kv';
import { durableObjectStore } from 'stashline/durable-object';
import { indexedDbStore } from 'stashline/indexeddb';
import { kvStore } from 'stashline/kv';
import { opfsStore } from 'stashline/opfs';
import { redisStore } from 'stashline/redis';
import { sqlStore } from 'stashline/sql';
import { executorOf } from '../../dist/src/sql/executor.js';
import { escapeId, nameOf } from '../../dist/src/store/bytes/names.js';

export const BROWSERS = ['chromium', 'firefox', 'webkit'];
/** The WebKit that Debian builds has no `navigator.storage`. */
export const WITH_OPFS = ['chromium', 'firefox'];
export const ALL_RUNTIMES = ['node', ...BROWSERS, 'workerd', 'deno', 'bun'];
/** workerd as it is, and held to Cloudflare's quotas. */
const WORKERS = ['workerd', 'quotas'];

export const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

async function inRows(name, work) {
  const db = await settled(indexedDB.open(name));
  try {
    return await settled(work(db.transaction('entries', 'readwrite').objectStore('entries')));
  } finally {
    db.close();
  }
}

const indexedDb = {
  make: ({ unique }, options) => indexedDbStore({ database: unique, ...options }),
  engine: ({ unique }, id) => ({
    get: async () => (await inRows(unique, (rows) => rows.get(id)))?.bytes,
    async put(bytes) {
      const row = await inRows(unique, (rows) => rows.get(id));
      await inRows(unique, (rows) => rows.put(typeof bytes === 'string' ? bytes : { ...row, bytes }, id));
    },
  }),
};

const cacheApi = {
  make: ({ unique }, options) => cacheApiStore({ cacheName: unique, ...options }),
  async engine({ unique }, id) {
    const cache = await caches.open(`${unique}:${escapeId(id.slice(0, id.indexOf('/') + 1))}`);
    const url = `https://stashline.invalid/stashline/${await nameOf(id)}`;
    return {
      async get() {
        const response = await cache.match(url);
        return response && new Uint8Array(await response.arrayBuffer());
      },
      put: (bytes) => cache.put(url, new Response(bytes, { headers: { 'cache-control': 'max-age=600' } })),
    };
  },
};

const kv = {
  make: ({ unique, env }) => kvStore(env.KV, { prefix: `${unique}:` }),
  async engine({ unique, env }, id) {
    const key = `${unique}:${await nameOf(id)}`;
    return {
      async get() {
        const buffer = await env.KV.get(key, 'arrayBuffer');
        return buffer ? new Uint8Array(buffer) : undefined;
      },
      put: (bytes) => env.KV.put(key, bytes),
    };
  },
};

const denoKv = {
  make: ({ unique, env }) => denoKvStore(env.denoKv, { prefix: unique }),
  async engine({ unique, env }, id) {
    const key = [unique, 'entries', await nameOf(id)];
    return {
      get: async () => (await env.denoKv.get(key)).value ?? undefined,
      put: (bytes) => env.denoKv.set(key, bytes),
    };
  },
};

const sqlite = {
  make: ({ unique, env }, options) => sqlStore(env.sqlite, { table: unique, ...options }),
  engine({ unique, env }, id) {
    const run = async (...statement) => (await executorOf(env.sqlite).run([statement]))[0].rows;
    return {
      get: async () => (await run(`SELECT bytes FROM ${unique} WHERE id = ?`, [escapeId(id)]))[0]?.bytes,
      put: (bytes) => run(`UPDATE ${unique} SET bytes = ? WHERE id = ?`, [bytes, escapeId(id)]),
    };
  },
};

/** The page at /csp may not start an inline worker. */
const workerUrl = () => (location.pathname === '/csp' ? '/opfs-worker.js' : undefined);

/** The contents of an OPFS store's files, once no tab has them open. */
export const opfsFiles = (directory) =>
  navigator.locks.request(`stashline:opfs:${directory} files`, async () => {
    const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle(directory);
    const read = async (name) =>
      new Uint8Array(await (await (await folder.getFileHandle(`stashline.${name}`)).getFile()).arrayBuffer());
    return { log: await read('log'), data: await read('data') };
  });

const opfs = {
  make: ({ unique }, options) => opfsStore({ directory: unique, workerUrl: workerUrl(), ...options }),
  /** It gives all the records together. */
  engine: ({ unique }) => ({ get: () => opfsFiles(unique).then(({ data }) => (data.length ? data : undefined)) }),
};

const d1 = { make: ({ unique, env }, options) => sqlStore(env.DB, { table: unique, ...options }) };
const durableObject = {
  make: ({ unique, env }, options) => durableObjectStore(env.OBJECTS, { object: unique, ...options }),
};
const file = { make: ({ unique, env }, options) => env.fileStore(unique, options) };
const served = (client, options) => ({
  client,
  make: ({ unique, env }, more) => env.servers[client](unique, { ...options, ...more }),
});
const upstash = { make: ({ unique, env }, options) => redisStore(env.upstash, { prefix: `${unique}:`, ...options }) };
const memory = { make: (_place, options) => memoryStore(options) };
const over = (upper, lower) => ({ make: (place) => tieredStore(upper.make(place), lower.make(place)) });
const row = (name, runtimes, store, traits) => ({ name, runtimes, ...store, traits: traits.split(' ') });

/** A `variant` differs from another row only in its client, so it runs the conformance suite and its own cases. */
export const STORES = [
  row('memory', ALL_RUNTIMES, memory, 'list atomic signalled budget sweeps'),
  row('indexeddb', BROWSERS, indexedDb, 'list atomic signalled budget sweeps persistent engine device'),
  row('opfs', WITH_OPFS, opfs, 'list atomic signalled budget sweeps persistent device'),
  row('cache-api', BROWSERS, cacheApi, 'list atomic signalled budget sweeps persistent engine device'),
  row('cache-api in Deno', ['deno'], cacheApi, 'list unatomic sweeps persistent engine device'),
  row('cache-api in workerd', WORKERS, cacheApi, 'unlisted unatomic persistent engine'),
  row('kv', WORKERS, kv, 'list unatomic persistent engine'),
  row('deno-kv', ['deno'], denoKv, 'list atomic persistent engine'),
  row('durable-object', ['workerd'], durableObject, 'list atomic persistent locks'),
  row('d1', WORKERS, d1, 'list atomic persistent locks'),
  row('sqlite', ['node', 'deno', 'bun'], sqlite, 'list atomic sweeps persistent engine locks'),
  row('file', ['node', 'deno', 'bun'], file, 'list atomic budget sweeps persistent'),
  row('pg', ['servers'], served('pg'), 'list atomic sweeps persistent locks'),
  row('mysql2', ['servers'], served('mysql2'), 'list atomic sweeps persistent locks'),
  row('node-redis', ['servers'], served('node-redis'), 'list atomic persistent locks'),
  row('ioredis', ['servers'], served('ioredis'), 'variant list atomic persistent'),
  row(
    'node-redis with pub/sub',
    ['servers'],
    served('node-redis', { pubsub: true }),
    'variant list atomic signalled persistent',
  ),
  row('ioredis with pub/sub', ['servers'], served('ioredis', { pubsub: true }), 'list atomic signalled persistent'),
  row('node-redis cluster', ['servers'], served('node-redis cluster'), 'list atomic persistent locks'),
  row('ioredis cluster', ['servers'], served('ioredis cluster'), 'variant list atomic persistent'),
  row('upstash', ['upstash'], upstash, 'list atomic persistent locks'),
  row('memcache-client', ['servers'], served('memcache-client'), 'unlisted atomic persistent'),
  row('memjs', ['servers'], served('memjs'), 'variant unlisted unatomic persistent'),
  row('memory+memory', ['node'], over(memory, memory), 'list atomic signalled sweeps'),
  row('memory+indexeddb', BROWSERS, over(memory, indexedDb), 'list atomic signalled persistent'),
  row('cache-api+kv', WORKERS, over(cacheApi, kv), 'list unatomic persistent'),
];
