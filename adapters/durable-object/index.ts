import type { DurableObjectNamespace, DurableObjectStorage } from '@cloudflare/workers-types/index.ts';
import { hasMethods, optionsParser, refuse, text } from '../../src/options/parse.js';
import { type Executor, exactBuffer, type SqlResult } from '../../src/sql/executor.js';
import type { Store } from '../../src/store/contract.js';
import { connectSql, SQL_OPTIONS } from '../sql/connection.js';
import { type ObjectStorage, runIn } from './object.js';
import { pack, unpack } from './wire.js';

export { CacheObject, type ObjectStorage } from './object.js';

/** The part of a `DurableObjectNamespace` that the store uses. */
export interface ObjectNamespace {
  idFromName(name: string): unknown;
  get(id: never): { fetch(url: string, init: never): Promise<Pick<Response, 'ok' | 'text' | 'arrayBuffer'>> };
}

/** Fails to compile if Cloudflare's own types stop fitting ours. */
const _fits = (given: DurableObjectNamespace | DurableObjectStorage): ObjectNamespace | ObjectStorage => given;

export interface DurableObjectStoreOptions {
  /** The name of the object in the namespace. Default: one object for each cache, named after it. */
  object?: string | undefined;
  /** As for `sqlStore`. */
  table?: string | undefined;
  /** As for `sqlStore`. */
  lockLoads?: boolean | undefined;
}

const calling =
  (namespace: ObjectNamespace, name: string): Executor['run'] =>
  async (statements) => {
    const body = pack(statements.map(([sql, params = []]) => [sql, params.map(exactBuffer)]));
    // A stub belongs to the request that made it.
    const stub = namespace.get(namespace.idFromName(name) as never);
    const response = await stub.fetch('https://stashline.invalid/', { method: 'POST', body } as never);
    if (!response.ok) throw new Error(await response.text());
    return unpack<SqlResult[]>(await response.arrayBuffer());
  };

/**
 * Keeps records in a SQLite Durable Object: the strongly consistent store on Cloudflare. From a Worker, pass the
 * binding of a `CacheObject`. Inside an object of your own, pass `ctx.storage`.
 *
 * @example
 * createCache({ store: durableObjectStore(env.CACHE_OBJECT) });
 */
export function durableObjectStore(place: ObjectNamespace | ObjectStorage, options?: DurableObjectStoreOptions): Store {
  const isNamespace = hasMethods(place, 'idFromName');
  if (!isNamespace && !hasMethods(place, 'transactionSync')) {
    refuse('The argument of durableObjectStore()', "a Durable Object binding, or an object's own ctx.storage", place);
  }
  const { object, ...settings } = optionsParser({ object: text, ...SQL_OPTIONS })(options);
  return {
    name: 'durable-object',
    persistent: true,
    open(context) {
      const run: Executor['run'] = isNamespace
        ? calling(place as ObjectNamespace, object ?? context.root.slice(0, -1))
        : async (statements) => runIn(place as ObjectStorage, statements);
      return connectSql({ dialect: 'sqlite', onCloudflare: true, run }, settings, context);
    },
  };
}
