import { oncePerTick, slices } from '../../src/async/batch.js';
import { flag, matching, type Parsed } from '../../src/options/parse.js';
import type { Executor, Statement } from '../../src/sql/executor.js';
import { bucketOfId, bucketsOfScope } from '../../src/store/buckets.js';
import { nameOf } from '../../src/store/bytes/names.js';
import type { Connection, Scope, StoreContext } from '../../src/store/contract.js';
import { type Leases, leaseLock } from '../../src/store/lease-lock.js';
import { nameLists } from './lists.js';
import { infoOfRow, itemOfRow, scopeOf, tagText, textOf } from './rows.js';
import { createSession } from './session.js';
import { statementsFor } from './statements.js';
import { prune } from './sweep.js';
import { type Writer, writeAll } from './writes.js';

const PAGE = 500;
/** The text of a tag can take 80 kB, and a parameter 2 MB. */
const TAGS_IN_JSON = 20;

export const SQL_OPTIONS = {
  // With the longest suffix, a name stays within PostgreSQL's 63.
  table: matching(/^[a-z_]\w{0,47}$/i, 'up to 48 letters, digits and underscores, starting with no digit'),
  lockLoads: flag,
};

function leasesIn({ session: { run, checkRowCount }, sql }: Writer): Leases {
  return {
    async acquire(name, token) {
      await checkRowCount();
      const [, { rowCount }] = await run([[sql.endLeases], [sql.acquire, [await nameOf(name), token]]]);
      return rowCount > 0;
    },
    renew: async (name, token) => run([[sql.renew, [await nameOf(name), token]]]),
    release: async (name, token) => run([[sql.release, [await nameOf(name), token]]]),
  };
}

export async function connectSql(
  executor: Executor,
  { table = 'stashline', lockLoads }: Parsed<typeof SQL_OPTIONS>,
  context: StoreContext,
): Promise<Connection> {
  const sql = statementsFor(executor.dialect, table, lockLoads);
  const session = createSession(executor, sql);
  const { run } = session;
  const asJson = !!executor.onCloudflare;
  const writer = { session, sql, asJson, clock: context.clock, serial: executor.dialect === 'sqlite' };
  await session.ready();
  let hasWritten = false;

  /** Counts an invalidation, and notes it in the buckets. */
  function notesIn(buckets: string[]): Statement[] {
    if (asJson) return [[sql.countOneMore], [sql.json.note, [JSON.stringify(buckets)]]];
    return [[sql.countOneMore], ...buckets.map((bucket): Statement => [sql.note, [bucket]])];
  }

  async function invalidations(scope: Scope): Promise<Statement[]> {
    const { prefix, tags, soft } = scope;
    const notes = notesIn(bucketsOfScope(scope));
    if (!tags) return [...notes, [sql.removeUnder, scopeOf(prefix)]];
    const named = await Promise.all(tags.map(async (tag) => [await nameOf(tag), tagText([tag])]));
    const [from, to, idStart] = scopeOf(prefix);
    const now = context.clock();
    const forList = (some: string[][]): Statement => {
      const params = [JSON.stringify(some), from, to, idStart];
      return soft ? [sql.json.expireTagged, [now, ...params, now]] : [sql.json.removeTagged, params];
    };
    const forOne = ([name, text]: string[]): Statement =>
      soft
        ? sql.expireTagged([name, from, to], [idStart, text], now)
        : [sql.removeTagged, [name, from, to, idStart, text]];
    return [...notes, ...(asJson ? slices(named, TAGS_IN_JSON).map(forList) : named.map(forOne))];
  }

  return {
    coherence: 'none',
    atomic: true,
    softInvalidation: true,
    outdate: (id) => run(notesIn([bucketOfId(id)])),
    fence: oncePerTick(async () => Number((await run([[sql.count]]))[0].rows[0]?.number ?? 0)),
    ...(lockLoads && leaseLock(leasesIn(writer), context)),

    async read(ids) {
      const names = await Promise.all(ids.map((id) => nameOf(id)));
      const results = await run(nameLists(sql, asJson, names).map(([list, params]) => [sql.read(list), params]));
      const byName = new Map(results.flatMap(({ rows }) => rows.map((row) => [textOf(row.name), row])));
      return names.map((name, i) => {
        const row = byName.get(name);
        return row && { ...itemOfRow(row), id: ids[i] };
      });
    },

    write(writes) {
      hasWritten = true;
      return writeAll(writer, writes);
    },

    async invalidate(scope) {
      await run(await invalidations(scope));
    },

    async *list(prefix) {
      for (let after = ''; ; ) {
        const [{ rows }] = await run([[sql.list(PAGE), [after, ...scopeOf(prefix)]]]);
        yield* rows.map(infoOfRow);
        if (rows.length < PAGE) return;
        after = textOf(rows[PAGE - 1].name);
      }
    },

    prune(prefix, limit) {
      const pruning = prune(writer, context, prefix, limit, hasWritten);
      hasWritten = false;
      return pruning;
    },
  };
}
