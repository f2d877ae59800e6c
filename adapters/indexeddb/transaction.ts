import { ignore } from '../../src/async/promises.js';
import { isQuotaError } from '../../src/errors/causes.js';
import { rootOf } from '../../src/store/ids.js';
import type { Accounting } from './accounting.js';
import { type Ledger, NOTHING } from './ledger.js';
import { abort, begun, commitOf } from './requests.js';
import type { Amount, Db, WriteTransaction } from './schema.js';
import { forgetUsage, markUncounted } from './usage.js';

export interface Job<T> {
  /** The ids or prefixes that it changes. */
  readonly touched: readonly string[];
  /** What a batch of writes may add. Other work only removes, and always gets the ledger of a store that has one. */
  readonly incoming?: Amount;
  /** Whether it waits for the disk. */
  readonly isStrict?: boolean;
  /** The ledger is promised, so that the job's first requests can go out together with the ledger's. */
  run(tx: WriteTransaction, ledger: Promise<Ledger> | undefined, overQuota?: boolean): Promise<T>;
}

/**
 * Runs a job in a transaction of its own, and resolves once that has committed.
 *
 * An origin that is over its quota refuses every put, even that of the totals. So a job that only removes is tried
 * again with `overQuota`: it must then put nothing, and the usage is counted afresh later.
 */
export async function transact<T>(
  db: Db,
  accounting: Accounting | undefined,
  job: Job<T>,
  overQuota?: boolean,
): Promise<T> {
  const { touched, incoming, isStrict } = job;
  const durability = isStrict ? 'strict' : 'relaxed';
  while (accounting?.counting) await accounting.counting;
  const tx = begun(db.transaction(['entries', 'state', 'ledger'], 'readwrite', { durability }));
  const committed = commitOf(tx);
  committed.catch(ignore);
  try {
    const roots = [...new Set(touched.map(rootOf))];
    if (!accounting) for (const root of roots) (overQuota ? forgetUsage : markUncounted)(tx, root);
    const isReserved = incoming && roots.length === 1 && accounting?.spend(db, roots[0], incoming);
    const opening = isReserved ? undefined : accounting?.open(tx, committed, incoming ?? NOTHING);
    const [result, ledger] = await Promise.all([job.run(tx, opening, overQuota), opening]);
    ledger?.save(roots[0]);
    // This saves a round trip. Safari has it from 15.
    tx.commit?.();
    await committed;
    return result;
  } catch (error) {
    const cause = tx.error ?? error;
    abort(tx);
    if (!overQuota && !incoming?.entries && isQuotaError(cause)) return transact(db, undefined, job, true);
    throw cause;
  }
}
