import { randomToken } from '../../src/crypto/random.js';
import { fail } from '../../src/errors/cache-error.js';
import { flag, hasMethods, matching, optionsParser, refuse } from '../../src/options/parse.js';
import type { Store } from '../../src/store/contract.js';
import { announcing } from '../../src/store/signals.js';
import { type RedisClient, socketDriver } from './clients.js';
import { connectRedis } from './connection.js';
import type { Driver } from './driver.js';
import { channelOf, type Subscription, subscription } from './signals.js';
import { type UpstashClient, upstashDriver } from './upstash.js';

export type { RedisClient, UpstashClient };

export interface RedisStoreOptions {
  /** Starts every key, so that the database can hold other data too. Default: `'stashline:'`. */
  prefix?: string | undefined;
  /** Hears of other processes' changes on a second connection, which turns the hot tier on. `close()` ends it. */
  pubsub?: boolean | undefined;
  /** Processes that miss a key together cause one load, and wait for it. */
  lockLoads?: boolean | undefined;
  /** Lays keys out for a cluster that is reached through one address, with a plain client. Default: by the client. */
  cluster?: boolean | undefined;
}

const parseOptions = /* @__PURE__ */ optionsParser({
  prefix: matching(/^.{1,200}$/, '1 to 200 characters'),
  pubsub: flag,
  lockLoads: flag,
  cluster: flag,
});

const cannotSubscribe = (): never =>
  fail(
    'INVALID_OPTION',
    "pubsub needs a client of ioredis, or of redis's createClient() or createCluster(). A pool, createSentinel() and Upstash work without it.",
  );

function driverOf(client: RedisClient | UpstashClient): Driver {
  if (hasMethods(client, 'sendCommand')) return socketDriver(client as RedisClient);
  if (hasMethods(client, 'eval', 'evalsha')) return upstashDriver(client as UpstashClient);
  return refuse('The argument of redisStore()', 'a redis, ioredis or @upstash/redis client', client);
}

/**
 * Keeps records in Redis 5 or later, on one server or a cluster. The client stays yours to connect and to close.
 *
 * @example
 * createCache({ store: redisStore(await createClient().connect(), { pubsub: true }) });
 */
export function redisStore(client: RedisClient, options?: RedisStoreOptions): Store;
/**
 * Keeps records in Upstash, which edge functions reach over HTTP.
 *
 * @example
 * createCache({ store: redisStore(Redis.fromEnv()) });
 */
export function redisStore(client: UpstashClient | RedisClient, options?: RedisStoreOptions): Store;
export function redisStore(client: RedisClient | UpstashClient, options?: RedisStoreOptions): Store {
  const driver = driverOf(client);
  const { prefix = 'stashline:', pubsub, lockLoads, cluster = driver.isCluster } = parseOptions(options);
  const subscribe = pubsub && (driver.subscribe ?? cannotSubscribe());
  if (driver.isCluster && !cluster) refuse('With a cluster client, cluster', 'true', cluster);
  // Redis would hash each whole key, and so part an entry from its indexes.
  if (cluster && /^[^{]*\{\}/.test(driver.keyPrefix + prefix)) refuse('On a cluster, prefix', 'without "{}"', prefix);
  let sender: string | undefined;
  let signals: Subscription | undefined;
  return {
    name: 'redis',
    persistent: true,
    async open(context) {
      sender ??= randomToken();
      const connection = await connectRedis(driver, { prefix, cluster, lockLoads, sender }, context);
      if (!subscribe) return connection;
      signals ??= subscription(subscribe, channelOf(driver, prefix), sender);
      const { hub, tried, isLive } = signals;
      const announced = announcing(connection, hub.join(context));
      await tried();
      return {
        ...announced,
        // While the subscription is down, changes go unheard.
        get coherence() {
          return isLive() ? 'signalled' : 'none';
        },
        tell(change) {
          announced.tell?.(change);
          return connection.tell?.(change);
        },
      };
    },
  };
}
