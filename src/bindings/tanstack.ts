import {
  experimental_createQueryPersister,
  type PersistedQuery,
  type StoragePersisterOptions,
} from '@tanstack/query-persist-client-core';
import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import { checkCache, layerApiOf, onClear, reporterFor, withoutMigration } from '../cache/layers/interface.js';
import { fail, hasCode } from '../errors/cache-error.js';
import { type Duration, duration } from '../options/duration.js';
import { optionsParser, refuse } from '../options/parse.js';
import { asJson } from './common.js';
import { createQueryHistory, type Query, type QueryClient } from './tanstack-history.js';
import { type Filters, matchesStored, onRemoval } from './tanstack-removals.js';
import { listenWeakly } from './weak-listener.js';

export interface QueryPersisterOptions
  extends Pick<StoragePersisterOptions, 'buster' | 'refetchOnRestore' | 'filters'> {
  /** How long a query is kept. Default: 1 day. */
  maxAge?: Duration | undefined;
}

const needsNewerTanStack = async (): Promise<never> =>
  fail('UNSUPPORTED', 'This call needs a newer @tanstack/query-persist-client-core.');

export type QueryPersister = ReturnType<typeof experimental_createQueryPersister<PersistedQuery>>;

interface Work {
  /** The query that it may write. */
  subject?: Query;
  onRead?(query: PersistedQuery): void;
}

const asGiven = (input: unknown): never => input as never;
const parseOptions = optionsParser({ maxAge: duration, buster: asGiven, refetchOnRestore: asGiven, filters: asGiven });

const PREFIX = 'query';
const WATCH = Symbol.for('stashline.tanstack.watch');

/** An error can be of any class, and is not restored. */
const serialize = (query: PersistedQuery): PersistedQuery => ({
  ...query,
  state: { ...query.state, error: null, fetchFailureReason: null, fetchMeta: null },
});

/** A key or a page's parameter may hold any object that has a JSON form, such as a dayjs date. */
function withJsonKeys({ queryKey, state, ...rest }: PersistedQuery): PersistedQuery {
  const { pages, pageParams } = Object(state.data);
  const data = pages && pageParams ? { pages, pageParams: asJson(pageParams) } : state.data;
  return { ...rest, queryKey: asJson(queryKey) as unknown[], state: { ...state, data } };
}

/**
 * Keeps each query as an entry in the namespace `tanstack`, with its Dates, Maps and other types.
 *
 * @example
 * new QueryClient({ defaultOptions: { queries: { persister: queryPersister(cache).persisterFn } } });
 */
export function queryPersister<Types>(cache: Cache<Types>, options?: QueryPersisterOptions): QueryPersister {
  const { maxAge = 86_400_000, ...rest } = parseOptions(options);
  const queries = withoutMigration(checkCache(cache, 'queryPersister').namespace('tanstack'));
  const report = reporterFor(queries, 'tanstack:error');
  const history = createQueryHistory();
  const api = layerApiOf(queries);
  listenWeakly(history, (listener: () => void) => onClear(queries, listener), history.cleared);

  const removed = new WeakSet<Query>();
  /** Set until the stored queries that the app has removed are gone. Each read and write waits for it. */
  let removing: Promise<void> | undefined;

  function remove(client: QueryClient, filters: Filters, isReset: boolean): void {
    const matched = client.getQueryCache().findAll(filters);
    if (!isReset) for (const query of matched) removed.add(query);
    // What is in memory is judged as it is there.
    const inMemory = new Set(
      client
        .getQueryCache()
        .getAll()
        .map(({ queryHash }) => queryHash),
    );
    const keys = matched.map(({ queryHash }) => `${PREFIX}-${queryHash}`);
    async function removeStored(): Promise<void> {
      try {
        for await (const [key, stored] of queries.entries<PersistedQuery>({ silent: true })) {
          if (!inMemory.has(stored.queryHash) && matchesStored(client, filters, stored)) keys.push(key);
        }
      } catch (error) {
        if (!hasCode(error, 'UNSUPPORTED')) report(error);
      }
      await queries.deleteMany(keys).catch(report);
      if (removing === own) removing = undefined;
    }
    const own: Promise<void> = Promise.resolve(removing).then(removeStored);
    removing = own;
  }

  /** TanStack's persister for one piece of work, which gives and writes nothing from before a later invalidation. */
  function persisterFor({ subject, onRead }: Work = {}): QueryPersister {
    const ticket = api.ticket();
    const isVoid = (): boolean =>
      ticket.isInvalidated() || (!!subject && (removed.has(subject) || history.isOutdated(subject)));
    /** What was read may have been stored with other tags. */
    const mayBeGone = (): boolean => ticket.isInvalidated({ tags: 'any' });
    async function write(key: string, query: PersistedQuery): Promise<void> {
      if (removing) await removing;
      if (isVoid()) return;
      await queries.set(key, query, { ttl: maxAge });
      // A removal since then deletes it in its own turn.
      if (isVoid() && !(subject && removed.has(subject))) await queries.delete(key);
    }
    return experimental_createQueryPersister<PersistedQuery>({
      ...rest,
      maxAge,
      prefix: PREFIX,
      serialize,
      deserialize(query) {
        onRead?.(query);
        return query;
      },
      // TanStack deletes an entry whose read throws, and does not wait for a write.
      storage: {
        async getItem(key) {
          if (removing) await removing;
          const query = await queries.get<PersistedQuery>(key).catch(report);
          return query && mayBeGone() ? queries.get<PersistedQuery>(key).catch(report) : query;
        },
        setItem: (key, query) =>
          write(key, query)
            .catch((error) =>
              hasCode(error, 'INVALID_VALUE') ? write(key, withJsonKeys(query)) : Promise.reject(error),
            )
            .catch(report),
        removeItem: async (key) => void (await queries.delete(key).catch(report)),
        async entries() {
          if (removing) await removing;
          const all: [string, PersistedQuery][] = [];
          for await (const pair of queries.entries<PersistedQuery>()) all.push(pair);
          const isLeft = mayBeGone() ? await queries.hasMany(all.map(([key]) => key)) : undefined;
          return all.filter((_, i) => isLeft?.[i] ?? true);
        },
      },
    });
  }

  const persistQuery = (query: Query): Promise<void> => persisterFor({ subject: query }).persistQuery(query);

  const watched = new WeakSet<QueryClient>();
  const fetched = new WeakSet<Query>();
  /** By hash, the time of each query that `restoreQueries` is setting, which needs no writing again. */
  const restored = new Map<string, number>();

  function watch(client: QueryClient): void {
    if (watched.has(client)) return;
    watched.add(client);
    // Another tab's `clear()` is heard only once the store is open.
    queries.has('query').catch(ignore);
    const { filters } = rest as QueryPersisterOptions;
    onRemoval(client, (given, isReset) => remove(client, given, isReset));
    history.follow(client, (query) => {
      const isOurs = fetched.has(query) || query.options.persister === persister.persisterFn;
      const isWanted = isOurs && (!filters || client.getQueryCache().findAll(filters).includes(query));
      if (isWanted && restored.get(query.queryHash) !== query.state.dataUpdatedAt) persistQuery(query);
    });
  }

  const persister: QueryPersister = {
    persisterFn(queryFn, context, query) {
      watch(context.client);
      fetched.add(query);
      history.fetchBegan(query);
      return persisterFor({ subject: query }).persisterFn(queryFn, context, query);
    },
    persistQuery,
    async persistQueryByKey(queryKey, client) {
      watch(client);
      const query = client.getQueryCache().find({ queryKey });
      await (query ? persistQuery(query) : persisterFor().persistQueryByKey(queryKey, client));
    },
    async restoreQueries(client, filters) {
      watch(client);
      const onRead = ({ queryHash, state }: PersistedQuery): unknown => restored.set(queryHash, state?.dataUpdatedAt);
      const own = persisterFor({ onRead });
      // Before 5.80.6 it had another name, and took no filters.
      await (own.restoreQueries ?? (filters ? needsNewerTanStack : Object(own).persisterRestoreAll))(client, filters);
      restored.clear();
    },
    retrieveQuery: (...args) => persisterFor().retrieveQuery(...args),
    persisterGc: () => persisterFor().persisterGc(),
    removeQueries: (filters) => (persisterFor().removeQueries ?? needsNewerTanStack)(filters),
  };
  return Object.defineProperty(persister, WATCH, { value: watch });
}

/**
 * Stores what `setQueryData` sets, from now on. Without this, that begins at the client's first fetch, which is when
 * TanStack first shows the client to its persister.
 *
 * @example
 * watchQueryClient(persister, client);
 */
export function watchQueryClient(persister: QueryPersister, client: QueryClient): void {
  const watch = Object(persister)[WATCH] ?? refuse('The first argument', 'what queryPersister() returns', persister);
  if (!Object(client).getQueryCache) refuse('The second argument', 'a QueryClient', client);
  watch(client);
}
