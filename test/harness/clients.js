// Connects each supported client to its server, with the client's own defaults. Each is imported on use, as that takes a while.
import { memcachedStore } from 'stashline/memcached';
import { redisStore } from 'stashline/redis';
import { sqlStore } from 'stashline/sql';

const host = '127.0.0.1';
const ignore = () => {};
const onRedis = {
  server: 'redis',
  make: redisStore,
  store: (client, name, options) => redisStore(client, { prefix: `${name}:`, ...options }),
};
const onSql = {
  store: (client, table, options) => sqlStore(client, { table, ...options }),
  close: (client) => client.end(),
};
const onMemcached = {
  server: 'memcached',
  make: memcachedStore,
  store: (client, name) => memcachedStore(client, { prefix: `${name}:` }),
};

export const CLIENTS = {
  'node-redis': {
    ...onRedis,
    connect: async (port, options) =>
      (await import('redis'))
        .createClient({ socket: { host, port }, ...options })
        .on('error', ignore)
        .connect(),
    close: (client) => client.destroy(),
  },
  ioredis: {
    ...onRedis,
    connect: async (port, options) =>
      new (await import('ioredis')).Redis({ host, port, ...options }).on('error', ignore),
    close: (client) => client.disconnect(),
  },
  'node-redis cluster': {
    ...onRedis,
    server: 'cluster',
    connect: async (port, options) =>
      (await import('redis'))
        .createCluster({ rootNodes: [{ socket: { host, port } }], ...options })
        .on('error', ignore)
        .connect(),
    close: (client) => client.destroy(),
  },
  'ioredis cluster': {
    ...onRedis,
    server: 'cluster',
    connect: async (port, options) =>
      new (await import('ioredis')).Cluster([{ host, port }], options).on('error', ignore),
    close: (client) => client.disconnect(),
  },
  pg: {
    ...onSql,
    server: 'postgres',
    connect: async (port) =>
      new (await import('pg')).Pool({ host, port, user: 'test', database: 'postgres' }).on('error', ignore),
  },
  mysql2: {
    ...onSql,
    server: 'mariadb',
    connect: async (port) =>
      (await import('mysql2/promise')).createPool({ host, port, user: 'root', database: 'test' }),
  },
  'memcache-client': {
    ...onMemcached,
    connect: async (port) => new (await import('memcache-client')).MemcacheClient({ server: `${host}:${port}` }),
    close: (client) => client.shutdown(),
  },
  memjs: {
    ...onMemcached,
    connect: async (port) =>
      (await import('memjs')).Client.create(`${host}:${port}`, { logger: { log: ignore }, timeout: 5 }),
    close: (client) => client.close(),
  },
};
