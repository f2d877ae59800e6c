// A process of an earlier release that is loading a key must keep a later one from loading it too.
import { createCache } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';
import { opfsStore } from 'stashline/opfs';
import { sqlStore } from 'stashline/sql';
import { statementsFor } from '../../dist/adapters/sql/statements.js';
import { executorOf } from '../../dist/src/sql/executor.js';
import { toText } from '../frozen/json.js';
import { counting, deferred, expect, held, onStore, until } from './suite.js';

// Each gives a store, `dump` for the lock that a load holds, and `hold`, which takes that lock and gives its release.
// `isWanted` resolves once a load has asked for the lock.

const onWeb = (store, scope) => () => {
  const names = async (state) => (await navigator.locks.query())[state].map(({ name }) => name);
  return {
    store: store(),
    dump: async () => (await names('held')).find((name) => name.startsWith(scope) && name.includes('frozen')),
    async hold(name) {
      const [granted, released] = [deferred(), deferred()];
      navigator.locks.request(name, () => granted.resolve() ?? released.promise).catch(() => {});
      return granted.promise.then(() => released.resolve);
    },
    isWanted: (name) => until(async () => (await names('pending')).includes(name)),
  };
};

/** A second try shows that the first was refused. */
function watching(client, isTry) {
  let tries = 0;
  const watched = new Proxy(client, {
    get: (target, name) =>
      typeof target[name] === 'function' && name !== 'constructor'
        ? (...args) => {
            if (isTry(args)) tries++;
            return target[name](...args);
          }
        : target[name],
  });
  return { watched, isWanted: () => until(() => tries > 1) };
}

const onSql = (clientOf) => (env) => {
  const executor = executorOf(clientOf(env));
  const { dialect, run } = executor;
  const { watched, isWanted } = watching(clientOf(env), (args) =>
    /INSERT.*frozen_locks/.test(args[0]?.text ?? args[0]?.sql ?? args[0]),
  );
  return {
    store: sqlStore(watched, { table: 'frozen', lockLoads: true }),
    isWanted,
    dump: async () => ({
      schema: statementsFor(dialect, 'frozen', true).create.filter((sql) => sql.startsWith('CREATE')),
      row: (await run([['SELECT * FROM frozen_locks']]))[0].rows[0],
    }),
    async hold({ schema, row: { name, holder } }) {
      const insert = `INSERT INTO frozen_locks (name, holder, ends_at) VALUES ('${name}', '${holder}', 9999999999)`;
      await run([...schema, insert].map((sql) => [sql]));
      return () => run([['DELETE FROM frozen_locks']]);
    },
  };
};

const onRedis = (kind) => (env) => {
  const { client, withDefaults } = env.servers[kind];
  const { watched, isWanted } = watching(client, (args) => `${args}`.includes('acquire'));
  const nodes = () => client.nodes?.('master') ?? [client];
  return {
    store: withDefaults(watched, { prefix: 'frozen-locks:', lockLoads: true }),
    isWanted,
    async dump() {
      const [key] = (await Promise.all(nodes().map((node) => node.keys('frozen-locks:*#lock:*')))).flat();
      return { key, holder: await client.get(key) };
    },
    hold: ({ key, holder }) => client.set(key, holder).then(() => () => client.del(key)),
  };
};

const LOCKS = {
  indexeddb: ['indexeddb', onWeb(() => indexedDbStore({ database: 'locks' }), 'stashline:indexeddb')],
  opfs: ['opfs', onWeb(() => opfsStore({ directory: 'locks' }), 'stashline:opfs')],
  sqlite: ['sqlite', onSql((env) => env.sqlite)],
  postgres: ['pg', onSql((env) => env.servers.pg.client)],
  mysql: ['mysql2', onSql((env) => env.servers.mysql2.client)],
  redis: ['ioredis', onRedis('ioredis')],
  'redis-cluster': ['ioredis cluster', onRedis('ioredis cluster')],
};

for (const [layout, [kind, open]] of Object.entries(LOCKS)) {
  onStore([kind], `frozen ${layout}-lock of 0.2.0: a load waits for the lock that it held`, async (t) => {
    const { store, dump, hold, isWanted } = open(t.env);
    const cache = createCache({ name: 'frozen', store });
    const load = (loader) => cache.namespace('e/u').getOrSet('a \u4e2d', loader, { version: 2 });
    if (t.record) {
      const loader = held();
      load(loader);
      return toText({ lock: await loader.started.then(dump) });
    }
    const release = await hold(t.fixture.lock);
    const loader = counting(undefined);
    const loading = load(loader);
    await isWanted(t.fixture.lock);
    expect(loader.calls).to.equal(0);
    await release();
    await loading;
    expect(loader.calls).to.equal(1);
    return cache.close();
  });
}
