import type { Cache } from '../cache/api/cache.js';
import { checkCache, reporterFor, withoutMigration } from '../cache/layers/interface.js';
import { because, hasCode } from '../errors/cache-error.js';
import { LIFETIME_OPTIONS } from '../options/lifetime.js';
import { callback, flag, list, optionsParser, type Parser, refuse, text } from '../options/parse.js';
import { executorOf, KNOWN_CLIENTS, type SqlDatabase, type SqlResult } from '../sql/executor.js';
import { ANY, type Catalog, callsOwn, readCatalog, tablesChanged, tablesRead } from './catalog.js';
import { classify, type Effect, UNKNOWN } from './classify.js';
import { trackConnection } from './connection.js';
import { invalidatorOf } from './invalidator.js';
import { fingerprint } from './keys.js';
import { findNamed, nameKey, readNamed } from './named.js';
import { inTransaction } from './transaction.js';
import type { CachedQueries, CachedQueriesOptions, QueryFunction } from './types.js';
import { mayBeRelativeDate } from './words.js';

export type { SqlDatabase, SqlExecutor, SqlResult } from '../sql/executor.js';
export type * from './types.js';

/** An entry has 128 tags at most. */
const MOST_TABLES = 64;
/** 0.1.0 keeps a catalog under `catalog`, which does not say which views are volatile. */
const CATALOG_KEY = 'catalog:2';
const CATALOG_TTL = '1m';

const names: Parser<string[]> = (input, name) => list(typeof input === 'string' ? [input] : input, name, text);
/** Checks an option now, and leaves it as it was given for the cache. */
const checked =
  (parse: Parser<unknown>): Parser<never> =>
  (input, name) => {
    parse(input, name);
    return input as never;
  };
const LIFETIME = {
  ttl: checked(LIFETIME_OPTIONS.ttl),
  staleWhileRevalidate: checked(LIFETIME_OPTIONS.staleWhileRevalidate),
  staleIfError: checked(LIFETIME_OPTIONS.staleIfError),
  jitter: checked(LIFETIME_OPTIONS.jitter),
  refreshAhead: checked(LIFETIME_OPTIONS.refreshAhead),
};
const parseSettings = optionsParser({ ...LIFETIME, namespace: text, functions: names });
const parseQuery = optionsParser({ ...LIFETIME, cache: flag, name: text, group: names });

const tableTag = (table: string): string => `table:${table}`;
const groupTag = (group: string): string => `group:${group}`;

function resultOf(given: unknown): SqlResult {
  const { rows = Object(given).results ?? [], rowCount = rows.length } = Array.isArray(given)
    ? { rows: given }
    : Object(given);
  return { rows, rowCount };
}

/**
 * Caches a database's reads, and invalidates them by the tables that its writes touch.
 *
 * @example
 * const db = cachedQueries(cache, env.DB, { ttl: '5m' });
 * const { rows } = await db.query('SELECT * FROM users WHERE id = ?', [1]);
 */
export function cachedQueries(
  cache: Pick<Cache, 'namespace'>,
  database: SqlDatabase | QueryFunction,
  options?: CachedQueriesOptions,
): CachedQueries {
  checkCache(cache, 'cachedQueries');
  const executor = executorOf(database);
  if (!executor && typeof database !== 'function') {
    refuse('The second argument of cachedQueries()', `a function, ${KNOWN_CLIENTS}`, database);
  }
  const { namespace = 'query', functions = [], ...lifetime } = parseSettings(options);
  const results = withoutMigration(cache.namespace(namespace)).with(lifetime);
  const pure = new Set(functions.map((name) => name.toLowerCase()));
  const connection = trackConnection(database, executor);
  const invalidator = invalidatorOf(results);
  const report = reporterFor(results, 'query:error');

  const send = async (sql: string, params: unknown[]): Promise<SqlResult> =>
    executor ? (await executor.run([[sql, params]]))[0] : resultOf(await (database as QueryFunction)(sql, params));

  /** `null` if it cannot be known. It is not read inside a transaction, which a failure would abort. */
  async function catalog(): Promise<Catalog | undefined | null> {
    if (!executor) return undefined;
    const options = { ttl: CATALOG_TTL, staleWhileRevalidate: 0, staleIfError: 0, silent: true, frozen: true };
    const load = ({ skip }: { skip(): void }) => (connection.isPrivate() ? void skip() : readCatalog(executor, pure));
    const failed = (error: unknown): undefined =>
      report(
        error,
        because('LOAD_FAILED', "The database's schema could not be read, so queries are not cached", error),
      );
    return (await results.getOrSet(CATALOG_KEY, load, options).catch(failed)) ?? null;
  }

  async function invalidateFor(effects: Effect[]): Promise<void> {
    if (!effects.length) return;
    const known = effects.some(({ kind }) => kind === 'unknown') || invalidator.isBehind() ? null : await catalog();
    const tables = known === null ? [ANY] : effects.flatMap((effect) => tablesChanged(known, effect));
    await invalidator.invalidate(tables.includes(ANY) ? undefined : [...tables, ANY].map(tableTag));
  }

  async function run(sql: string, params: unknown[], effects: Effect[]): Promise<SqlResult> {
    connection.sending(effects);
    let ok = false;
    try {
      const result = await send(sql, params);
      ok = true;
      return result;
    } finally {
      // A write that failed may have been applied all the same.
      await invalidateFor(await connection.ended(effects, ok));
    }
  }

  /** A name that is given to a statement which cannot be cached must not go on giving another statement's result. */
  async function release(name: string | undefined): Promise<void> {
    if (name) await results.delete(nameKey(name)).catch(report);
  }

  async function read(sql: string, params: unknown[], effect: Effect, given: ReturnType<typeof parseQuery>) {
    const { cache: _, name, group = [], ...lifetime } = given;
    const [statement, known] = await Promise.all([fingerprint(sql, params), catalog()]);
    if (known && callsOwn(known, effect)) return run(sql, params, [UNKNOWN]);
    const tables = known === null ? undefined : tablesRead(known, effect, pure);
    if (known !== null && !(statement && tables)) await release(name);
    if (!statement || !tables || invalidator.isBehind()) return send(sql, params);

    const tags = [...(tables.length > MOST_TABLES ? [ANY] : tables).map(tableTag), ...group.map(groupTag)];
    const id = (await fingerprint(statement, group)) as string;
    let loaded: SqlResult | undefined;
    const load = async ({ skip }: { skip(): void }): Promise<SqlResult> => {
      // A transaction may have begun on the connection since the call was made.
      const wasInside = connection.isPrivate();
      loaded = await send(sql, params);
      if (wasInside || connection.isPrivate()) skip();
      return loaded;
    };
    const view = results.with({ ...lifetime, tags });
    try {
      if (name) return (await readNamed(view, name, id, load)) ?? (await send(sql, params));
      return await view.getOrSet(`${tables.slice(0, 4).join().slice(0, 100)}:${id}`, load);
    } catch (error) {
      // Rows can hold a driver's own classes, which a cache refuses.
      if (!hasCode(error, 'INVALID_VALUE')) throw error;
      report(error);
      return loaded ?? send(sql, params);
    }
  }

  const queries: CachedQueries = {
    transaction: async (work) =>
      inTransaction(
        database,
        (own) => (own ? cachedQueries(cache, own, options) : queries),
        callback(work, 'The argument of transaction()'),
      ),
    async query(sql, given = [], options) {
      if (typeof sql !== 'string' || !sql.trim()) refuse('A statement', 'SQL text', sql);
      const params = list(given, 'The parameters', (param) => param);
      const parsed = parseQuery(options);
      const effects = classify(sql, executor?.dialect, pure);
      if (connection.isWatching()) await invalidateFor(await connection.ended([], true));
      const mayCache = parsed.cache !== false && !connection.isPrivate() && !invalidator.isBehind();
      const isRepeatable =
        effects.length === 1 &&
        effects[0].kind === 'read' &&
        !params.flat().some((param) => typeof param === 'string' && mayBeRelativeDate(param));
      if (mayCache && !isRepeatable) await release(parsed.name);
      const isCacheable = mayCache && isRepeatable;
      return (isCacheable ? read(sql, params, effects[0], parsed) : run(sql, params, effects)) as never;
    },
    async invalidate(given) {
      const tables = names(given, 'The tables').map((name) => name.toLowerCase().replace(/^.*\.|["`]/g, ''));
      const known = await catalog();
      const changed = known === null ? [ANY] : tablesChanged(known, { ...UNKNOWN, kind: 'write', tables });
      await (changed.includes(ANY) ? results.clear() : results.deleteByTag([...changed, ANY].map(tableTag)));
    },
    async result(name) {
      if (connection.isWatching()) await invalidateFor(await connection.ended([], true));
      const kept = await findNamed(results, text(name, 'A name'));
      return (connection.isPrivate() || invalidator.isBehind() ? undefined : kept) as never;
    },
    dropGroup: async (group) => results.deleteByTag(names(group, 'A group').map(groupTag)),
    forget: async (name) => void (await results.delete(nameKey(text(name, 'A name')))),
    clear: () => results.clear(),
  };
  return queries;
}
