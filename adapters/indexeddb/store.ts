import { batcher, oncePerTick } from '../../src/async/batch.js';
import { sleep } from '../../src/async/timers.js';
import { fail } from '../../src/errors/cache-error.js';
import { optionsParser, text } from '../../src/options/parse.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf } from '../../src/store/budget.js';
import type { ItemInfo, Scope, Store, StoreContext } from '../../src/store/contract.js';
import { exactly, rootOf } from '../../src/store/ids.js';
import { EVERYTHING } from '../../src/store/items.js';
import { loadLocks } from '../../src/store/load-locks.js';
import { announcing, sharedHub, tellEvicted } from '../../src/store/signals.js';
import { type Accounting, createAccounting } from './accounting.js';
import { keepOpen } from './database.js';
import { removeEntries } from './eviction.js';
import { invalidate, logInvalidation, takeFence } from './invalidations.js';
import { readItems, readTransactions } from './reads.js';
import { begun } from './requests.js';
import { expiredIds, readInfos } from './rows.js';
import { createSchema, type Db } from './schema.js';
import { transact } from './transaction.js';
import { committer, type TimedWrite } from './writes.js';

export interface IndexedDbStoreOptions extends BudgetOptions {
  /** The name of the database. Default: `'stashline'`. */
  database?: string | undefined;
}

/** Hits are recorded, and reserved room is given back, with the next write that counts or after this long. */
const FLUSH_AFTER = 5000;
/** Far from the budget, hits are only kept in memory, and then those of this many entries at most. */
const REMEMBERED_HITS = 10_000;
const PAGE = 500;
/** So many writes go to the browser at once, and do not wait for a commit that is under way. */
const WORTH_A_TRANSACTION = 16;

/**
 * Keeps records in IndexedDB, shared by the tabs and workers of an origin.
 *
 * @example
 * createCache({ store: indexedDbStore({ maxBytes: '50MB' }) });
 */
export function indexedDbStore(options?: IndexedDbStoreOptions): Store {
  const { database: name = 'stashline', ...limits } = optionsParser({ ...BUDGET_OPTIONS, database: text })(options);
  const scope = `stashline:indexeddb:${name}`;
  const budget = budgetOf(limits);
  const accounting = budget && createAccounting(budget, flushLater);
  const contexts = new Set<StoreContext>();
  const database = keepOpen(name, createSchema, () => {
    for (const context of contexts) context.changed(EVERYTHING);
  });
  const commit = committer(database, accounting, (change) => sharedHub(scope).tell(change));
  // Writers run one at a time in any case, so those that arrive during a commit may as well share the next.
  const write = batcher(async (batches: TimedWrite[][]) => {
    const outcomes = await commit(batches.flat());
    return batches.map(({ length }) => outcomes.splice(0, length));
  }, true);
  const inReadTransaction = readTransactions();
  const fence = oncePerTick(() => database.use((db) => inReadTransaction(db, true, takeFence)));
  const lock = loadLocks(scope);
  let isFlushDue = false;

  async function flush(): Promise<void> {
    const wasDue = isFlushDue;
    isFlushDue = false;
    if (wasDue && contexts.size) await commit([]);
  }

  function flushLater(): void {
    if (!isFlushDue) sleep(FLUSH_AFTER, true).then(flush);
    isFlushDue = true;
  }

  function noteHit(id: string, { hits }: Accounting): void {
    if (hits.size >= REMEMBERED_HITS && !isFlushDue) hits.clear();
    hits.set(id, (hits.get(id) ?? 0) + 1);
    flushLater();
  }

  /** With no `now`, it only counts against the loads under way. */
  const invalidateScope = (covered: Scope, now?: number): Promise<void> =>
    database.use((db) =>
      transact(db, accounting, {
        touched: [covered.prefix],
        // A power cut must not undo a logout.
        isStrict: !covered.tags && now !== undefined,
        async run(tx, ledger, overQuota) {
          if (now !== undefined) await invalidate(tx, await ledger, covered, now);
          if (!overQuota) await logInvalidation(tx, covered);
        },
      }),
    );

  async function prune(db: Db, prefix: string, now: number, limit: number): Promise<number> {
    const root = rootOf(prefix);
    // Most sweeps find nothing, and need not hold up any writer to learn that.
    if (!(await expiredIds(begun(db.transaction(['entries'])), root, now, 1)).length) return 0;
    const ids = await transact(db, accounting, {
      touched: [root],
      async run(tx, ledger) {
        const expired = await expiredIds(tx, root, now, prefix === root ? limit : Infinity);
        return removeEntries(tx, await ledger, expired.filter((id) => id.startsWith(prefix)).slice(0, limit));
      },
    });
    return tellEvicted(sharedHub(scope).tell, ids, 'expired');
  }

  return {
    name: 'indexeddb',
    persistent: true,
    async open(context) {
      if (!globalThis.indexedDB) fail('UNSUPPORTED', 'There is no IndexedDB here: use autoStore().');
      await database.use(async () => contexts.add(context));
      accounting?.roots.add(context.root);
      return announcing(
        {
          atomic: true,
          transactions: true,
          softInvalidation: true,
          budget,
          fence,
          lock,
          used: accounting && ((id) => noteHit(id, accounting)),
          prune: (prefix, limit) => database.use((db) => prune(db, prefix, context.clock(), limit)),
          read: (ids) => database.use((db) => inReadTransaction(db, ids.length === 1, (tx) => readItems(tx, ids))),
          write(writes) {
            const now = context.clock();
            const batch = writes.map((each) => ({ ...each, now }));
            return batch.length < WORTH_A_TRANSACTION ? write(batch) : commit(batch);
          },
          invalidate: (covered) => invalidateScope(covered, context.clock()),
          outdate: (id) => invalidateScope({ prefix: exactly(id) }),
          async *list(prefix) {
            let page: ItemInfo[] = [];
            do {
              const after = page.at(-1)?.id;
              // A transaction would end while the caller handled a page, so each page has its own.
              page = await database.use((db) => readInfos(begun(db.transaction(['entries'])), prefix, after, PAGE));
              yield* page;
            } while (page.length === PAGE);
          },
          async close() {
            await flush();
            contexts.delete(context);
            if (!contexts.size) database.close();
          },
        },
        sharedHub(scope).join(context),
      );
    },
  };
}
