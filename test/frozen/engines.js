// For each persistent store under its default names: the store, and a way to dump and to restore its engine's contents.
// A dump is JSON, with bytes as base64.
import { cacheApiStore } from 'stashline/cache-api';
import { denoKvStore } from 'stashline/deno-kv';
import { durableObjectStore } from 'stashline/durable-object';
import { indexedDbStore } from 'stashline/indexeddb';
import { keyvStore } from 'stashline/keyv';
import { kvStore } from 'stashline/kv';
import { opfsStore } from 'stashline/opfs';
import { sqlStore } from 'stashline/sql';
import { unstorageStore } from 'stashline/unstorage';
import { pack, unpack } from '../../dist/adapters/durable-object/wire.js';
import { statementsFor } from '../../dist/adapters/sql/statements.js';
import { exactBuffer, executorOf } from '../../dist/src/sql/executor.js';
import { opfsFiles, settled } from '../portable/stores.js';
import { collect } from '../portable/suite.js';

async function inOrder(items, work) {
  const results = [];
  for (const item of items) results.push(await work(item));
  return results;
}

const indexedDb = () => ({
  store: indexedDbStore({ maxBytes: '5MB' }),
  async dump() {
    const db = await settled(indexedDB.open('stashline'));
    const stores = await inOrder(db.objectStoreNames, async (name) => {
      const store = db.transaction(name).objectStore(name);
      const indexes = [...store.indexNames]
        .map((each) => store.index(each))
        .map(({ name, keyPath, multiEntry }) => ({ name, keyPath, multiEntry }));
      const [keys, values] = await Promise.all([store.getAllKeys(), store.getAll()].map(settled));
      return { name, keyPath: store.keyPath, indexes, keys, values };
    });
    db.close();
    return { version: db.version, stores };
  },
  async restore({ version, stores }) {
    await settled(indexedDB.deleteDatabase('stashline'));
    const opening = indexedDB.open('stashline', version);
    opening.onupgradeneeded = () => {
      for (const { name, keyPath, indexes, keys, values } of stores) {
        const store = opening.result.createObjectStore(name, { keyPath });
        for (const index of indexes) store.createIndex(index.name, index.keyPath, index);
        for (const [i, value] of values.entries()) store.put(value, keyPath ? undefined : keys[i]);
      }
    };
    (await settled(opening)).close();
  },
});

const opfs = () => ({
  store: opfsStore({ maxBytes: '5MB' }),
  dump: () => opfsFiles('stashline'),
  async restore(files) {
    const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle('stashline', { create: true });
    for (const [name, bytes] of Object.entries(files)) {
      await new Blob([bytes])
        .stream()
        .pipeTo(await (await folder.getFileHandle(`stashline.${name}`, { create: true })).createWritable());
    }
  },
});

const cacheApi = () => ({
  store: cacheApiStore(),
  async dump() {
    const names = (await caches.keys()).filter((name) => name.includes('frozen'));
    const rows = await inOrder(names, async (name) => {
      const cache = await caches.open(name);
      return inOrder(await cache.keys(), async (request) => {
        const response = await cache.match(request);
        return {
          name,
          url: request.url,
          asked: [...request.headers],
          headers: [...response.headers],
          body: await response.arrayBuffer(),
        };
      });
    });
    return rows.flat();
  },
  restore: (rows) =>
    inOrder(rows, async ({ name, url, asked, headers, body }) =>
      (await caches.open(name)).put(new Request(url, { headers: asked }), new Response(body, { headers })),
    ),
});

/** This one cannot list, so the URLs are noted as they are written. It also needs a mark for every namespace and tag. */
function cloudflareCache() {
  const written = new Map();
  const { open } = caches;
  const noting = (name, cache) => ({
    match: (...args) => cache.match(...args),
    delete: (...args) => cache.delete(...args),
    keys: (...args) => cache.keys(...args),
    put: (request, response) => written.set(request.url ?? request, name) && cache.put(request, response),
  });
  return {
    ...cacheApi(),
    record() {
      caches.open = async (name) => noting(name, await open.call(caches, name));
    },
    async dump() {
      const rows = await inOrder(written, async ([url, name]) => {
        const response = await (await open.call(caches, name)).match(url);
        const headers = [['cache-control', response?.headers.get('cache-control')]];
        return response ? { name, url, asked: [], headers, body: await response.arrayBuffer() } : [];
      });
      return rows.flat();
    },
  };
}

const kv = ({ KV }) => ({
  store: kvStore(KV),
  dump: async () =>
    inOrder((await KV.list({ prefix: 'stashline:' })).keys, async ({ name, metadata }) => ({
      name,
      metadata,
      value: await KV.get(name, 'arrayBuffer'),
    })),
  restore: (rows) => inOrder(rows, ({ name, metadata, value }) => KV.put(name, value, { metadata })),
});

const denoKv = ({ denoKv }) => ({
  store: denoKvStore(denoKv),
  dump: async () => (await collect(denoKv.list({ prefix: ['stashline'] }))).map(({ key, value }) => ({ key, value })),
  restore: (rows) => inOrder(rows, ({ key, value }) => denoKv.set(key, value)),
});

const TABLES = ['stashline', 'stashline_tags', 'stashline_fences'];

const onSql = (store, { dialect, run }) => ({
  store,
  async dump() {
    const asBytes = (row) => (Array.isArray(row.bytes) ? { ...row, bytes: Uint8Array.from(row.bytes) } : row);
    const tables = await inOrder(TABLES, async (name) => (await run([[`SELECT * FROM ${name}`]]))[0].rows.map(asBytes));
    return { schema: statementsFor(dialect, 'stashline').create.filter((sql) => sql.startsWith('CREATE')), tables };
  },
  restore({ schema, tables }) {
    const insert = (name, row) => [
      `INSERT INTO ${name} (${Object.keys(row)}) VALUES (${Object.keys(row).map((_, i) => (dialect === 'postgres' ? `$${i + 1}` : '?'))})`,
      Object.values(row),
    ];
    return run([
      ...schema.map((sql) => [sql]),
      ...tables.flatMap((rows, i) => rows.map((row) => insert(TABLES[i], row))),
    ]);
  },
});
const sql = (client) => onSql(sqlStore(client), executorOf(client));

function durableObject({ OBJECTS }) {
  async function run(statements) {
    const body = pack(statements.map(([sql, params = []]) => [sql, params.map(exactBuffer)]));
    return unpack(
      await (await OBJECTS.getByName('frozen').fetch('https://object/', { method: 'POST', body })).arrayBuffer(),
    );
  }
  return onSql(durableObjectStore(OBJECTS), { dialect: 'sqlite', run });
}

const redis = (name) => (env) => {
  const { client, withDefaults } = env.servers[name];
  async function keys() {
    const found = await Promise.all((client.nodes?.('master') ?? [client]).map((node) => node.keys('*stashline:*')));
    return found.flat().sort();
  }
  return {
    store: withDefaults(),
    dump: async () =>
      inOrder(await keys(), async (key) =>
        (await client.type(key)) === 'hash'
          ? { key, hash: await client.hgetallBuffer(key) }
          : { key, members: await client.zrange(key, '0', '-1', 'WITHSCORES') },
      ),
    restore: (rows) =>
      inOrder(rows, ({ key, hash, members }) =>
        hash
          ? client.hset(
              key,
              Object.entries(hash).flatMap(([field, bytes]) => [field, Buffer.from(bytes)]),
            )
          : client.zadd(key, members.reverse()),
      ),
  };
};

/** Memcached cannot list, so the keys are noted as they are written. */
function memcached({
  servers: {
    memjs: { client, withDefaults },
  },
}) {
  const written = new Map();
  const set = (key, value, options) => written.set(key, value) && client.set(key, value, options);
  return {
    store: withDefaults(Object.assign(Object.create(client), { set }), { maxItemSize: '32kB' }),
    dump: () =>
      inOrder(written.keys(), async (key) => [key, (await client.get(key)).value]).then((rows) =>
        rows.filter(([, value]) => value),
      ),
    restore: (rows) => inOrder(rows, ([key, value]) => client.set(key, Buffer.from(value), {})),
  };
}

function inMap(make) {
  const map = new Map();
  return { store: make(map), dump: () => [...map], restore: (rows) => rows.map((row) => map.set(...row)) };
}
const asDriver = (map) => ({
  getItem: (key) => map.get(key),
  setItem: (key, text) => map.set(key, text),
  removeItem: (key) => map.delete(key),
  getKeys: () => [...map.keys()],
});

/** For each layout, the stores of test/portable/stores.js that must open it. The first is the one that it was made on. */
export const LAYOUTS = {
  indexeddb: { indexeddb: indexedDb },
  opfs: { opfs },
  'cache-api': { 'cache-api': cacheApi, 'cache-api in Deno': cacheApi },
  'cloudflare-cache': { 'cache-api in workerd': cloudflareCache },
  kv: { kv },
  'deno-kv': { 'deno-kv': denoKv },
  sqlite: { sqlite: (env) => sql(env.sqlite), d1: (env) => sql(env.DB), 'durable-object': durableObject },
  postgres: { pg: (env) => sql(env.servers.pg.client) },
  mysql: { mysql2: (env) => sql(env.servers.mysql2.client) },
  redis: { ioredis: redis('ioredis') },
  'redis-cluster': { 'ioredis cluster': redis('ioredis cluster') },
  memcached: { memjs: memcached },
  file: { file: (env) => ({ store: env.fileStore('frozen'), ...env.folder('frozen') }) },
  keyv: { memory: () => inMap(keyvStore) },
  unstorage: { memory: () => inMap((map) => unstorageStore(asDriver(map))) },
};
