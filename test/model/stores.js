// The stores under test. Each gives a store for each cache, over the same data, and says what it promises across caches.
import sqlite from 'node-sqlite3-wasm';
import { byteStore, memoryStore, tieredStore } from 'stashline';
import { kvStore } from 'stashline/kv';
import { sqlStore } from 'stashline/sql';
import { memoryDisk } from '../opfs/memory-files.js';
import { laggingKv } from '../portable/lagging-kv.js';
import { onOpfs } from './opfs-store.js';

const gatedStore = (world, inner) => ({
  ...inner,
  async open(context) {
    const connection = await inner.open(context);
    const calls = ['read', 'write', 'invalidate'].map((name) => [name, world.gated(connection[name])]);
    return { ...connection, ...Object.fromEntries(calls) };
  },
});

function onBytes(world, traits) {
  const values = new Map();
  const backend = {
    get: world.gated((id) => values.get(id)),
    put: world.gated((id, bytes) => void values.set(id, bytes)),
    delete: world.gated((id) => void values.delete(id)),
    async *list(prefix) {
      yield* await world.gated(() => [...values].filter(([id]) => id.startsWith(prefix)).map(([, bytes]) => bytes))();
    },
    ...traits(values),
  };
  return () => byteStore({ name: 'bytes', persistent: true, open: () => backend });
}

let database;

/** Gives a function that runs a statement on an empty SQLite. */
function newDatabase() {
  database?.close();
  const own = new sqlite.Database(':memory:');
  database = own;
  return (sql, params) => {
    const rows = own.all(sql, params);
    return { rows, rowCount: rows.length || own.get('SELECT changes() AS n').n };
  };
}

export const STORES = {
  memory(world) {
    const shared = gatedStore(world, memoryStore());
    return { store: () => shared, atomic: true, signalled: true };
  },

  tiered(world) {
    const lower = gatedStore(world, memoryStore());
    return { store: () => tieredStore(gatedStore(world, memoryStore()), lower), atomic: true, signalled: true };
  },

  /** As the file store and a browser's Cache API are. */
  locked(world) {
    let last = Promise.resolve();
    const exclusive = (work) => {
      const turn = last.then(work);
      last = turn.catch(() => {});
      return turn;
    };
    const purge = (values) =>
      world.gated((prefix) => [...values.keys()].map((id) => id.startsWith(prefix) && values.delete(id)));
    return {
      store: onBytes(world, (values) => ({ exclusive, purge: purge(values) })),
      atomic: true,
      fenced: true,
      outdates: true,
    };
  },

  /** As Memcached is: it can lose any entry or mark. */
  lossy(world) {
    let data;
    const store = onBytes(world, (values) => {
      data = values;
      return { lossy: true, expires: true };
    });
    return { store, fenced: true, lossy: true, lose: (n) => data.delete([...data.keys()][n % data.size]) };
  },

  sql(world) {
    const query = world.gated(newDatabase());
    return { store: () => sqlStore({ dialect: 'sqlite', query }), atomic: true, fenced: true, outdates: true };
  },

  /** As D1 is: a batch is one transaction, and lists are bound as JSON. */
  d1(world) {
    const query = newDatabase();
    const prepare = (sql) => ({
      bind: (...params) => [sql, params.map((each) => (each instanceof ArrayBuffer ? new Uint8Array(each) : each))],
    });
    const resultOf = ({ rows, rowCount }) => ({ results: rows, meta: { changes: rowCount } });
    const batch = world.gated((statements) => statements.map((each) => resultOf(query(...each))));
    return { store: () => sqlStore({ prepare, batch }), atomic: true, fenced: true, outdates: true };
  },

  opfs: (world) => onOpfs(world, memoryDisk().files),

  /** Each cache is in a location of its own, with a clock of its own. */
  kv(world) {
    const { location } = laggingKv(() => world.now, { limitWrites: true });
    const store = () => {
      const { get, put, delete: remove, list } = location();
      const tooMany = 'KV PUT failed: 429 Too Many Requests';
      return kvStore({
        get: world.gated(get),
        list: world.gated(list),
        put: world.gated(put, tooMany),
        delete: world.gated(remove),
      });
    };
    return { store, fenced: true, lag: 70_000, skew: [0, 45_000, -90_000] };
  },
};
