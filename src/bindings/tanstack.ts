import {
  experimental_createQueryPersister,
  type PersistedQuery,
  type StoragePersisterOptions,
} from '@tanstack/query-persist-client-core';
import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import { type Duration, duration } from '../options/duration.js';
import { optionsParser } from '../options/parse.js';
import { reporter } from './common.js';

export interface QueryPersisterOptions
  extends Pick<StoragePersisterOptions, 'buster' | 'refetchOnRestore' | 'filters'> {
  /** How long a query is kept. Default: 1 day. */
  maxAge?: Duration | undefined;
}

export type QueryPersister = ReturnType<typeof experimental_createQueryPersister<PersistedQuery>>;

const asGiven = (input: unknown): never => input as never;
const parseOptions = optionsParser({ maxAge: duration, buster: asGiven, refetchOnRestore: asGiven, filters: asGiven });

/**
 * Keeps each query as an entry in the namespace `tanstack`, with its Dates, Maps and other types.
 *
 * @example
 * new QueryClient({ defaultOptions: { queries: { persister: queryPersister(cache).persisterFn } } });
 */
export function queryPersister<Types>(cache: Cache<Types>, options?: QueryPersisterOptions): QueryPersister {
  const { maxAge = 86_400_000, ...rest } = parseOptions(options);
  const queries = checkCache(cache, 'queryPersister').namespace('tanstack');
  const report = reporter(queries, 'tanstack:error');
  return experimental_createQueryPersister<PersistedQuery>({
    ...rest,
    maxAge,
    prefix: 'query',
    // An error can be of any class, and is not restored.
    serialize: (query) => ({
      ...query,
      state: { ...query.state, error: null, fetchFailureReason: null, fetchMeta: null },
    }),
    deserialize: (query) => query,
    // TanStack deletes an entry whose read throws, and does not wait for a write.
    storage: {
      getItem: (key) => queries.get<PersistedQuery>(key).catch(report),
      setItem: (key, query) => queries.set(key, query, { ttl: maxAge }).catch(report),
      removeItem: async (key) => void (await queries.delete(key).catch(report)),
      async entries() {
        const all: [string, PersistedQuery][] = [];
        for await (const pair of queries.entries<PersistedQuery>()) all.push(pair);
        return all;
      },
    },
  });
}
