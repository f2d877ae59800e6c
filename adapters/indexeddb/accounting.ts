// Decides how closely a store with a budget counts: by a ledger near the budget, by an upper bound far from it, and
// not at all during a run of writes whose room has been added to the bound in advance.

import { type Budget, createGhosts, type Ghosts } from '../../src/store/budget.js';
import { ALL_QUEUES, addTo, createLedger, type Ledger } from './ledger.js';
import type { Amount, Db, WriteTransaction } from './schema.js';
import { isInForce, NOTICE_MS, noticeUntil, readUsage, saveUsage, type Usage } from './usage.js';

/** What a store with a budget keeps between transactions. */
export interface Accounting {
  /** The caches that have opened the store. They share its budget. */
  readonly roots: Set<string>;
  /** Hits that the ledger does not show yet. */
  readonly hits: Map<string, number>;
  readonly ghosts: Ghosts;
  /** The most that one reservation holds. */
  readonly reservationSize: Amount;
  /**
   * Set while a transaction counts. No other may be made meanwhile: it may start a ledger, which would miss a write under
   * the old reservation, and its new reservation holds only if it commits.
   */
  counting?: Promise<unknown> | undefined;
  /** Takes room for a batch from the reservation. If it can, a transaction that is made now need count nothing. */
  spend(db: Db, root: string, incoming: Amount): boolean;
  /** Gives a ledger that is exact if `incoming` could take the store over its budget. */
  open(tx: WriteTransaction, committed: Promise<unknown>, incoming: Amount): Promise<OpenLedger>;
}

export interface OpenLedger extends Ledger {
  /** With the `root` that was written to, it may reserve room for the writes that follow. */
  save(root: string | undefined): void;
}

/** Room that is in a cache's bound already, for the writes that this store makes while its notice is in force. */
interface Reservation extends Amount {
  readonly db: Db;
  readonly root: string;
  readonly notice: number;
}

/** The ledger is filled in from this share of the budget, a little with each write, and dropped below half of that. */
const NEAR = 0.5;
/** Counted on top, so that a small budget always has a ledger, and with it the exact order of its entries. */
const MARGIN: Amount = { bytes: 250_000, entries: 64 };
/** More are likely to follow a batch of over this many writes. */
const BURST = 16;
const BACKFILL_STEP = 32;
/** A tab with a smaller budget, or of 0.1.0, builds the ledger again. This bounds how often. */
const DROP_EVERY = 60_000;
/** A reservation is not used for the last of its notice, as another tab's transaction could overtake ours. */
const SAFETY_MS = 20;

export function createAccounting(budget: Budget, onReserve: () => void): Accounting {
  const roots = new Set<string>();
  const hits = new Map<string, number>();
  const reservationSize = {
    bytes: Math.floor(Math.min(budget.maxBytes / 32, 4e6)),
    entries: Math.floor(Math.min(budget.maxEntries / 32, 1000)),
  };
  let reservation: Reservation | undefined;
  let wroteAt = 0;
  let droppedAt = -Infinity;

  const shareWith = (ledger: Ledger, amount: Amount): number => {
    const extra = { ...MARGIN };
    addTo(extra, amount);
    return ledger.share(ALL_QUEUES, extra);
  };

  async function chooseDetail(ledger: Ledger, incoming: Amount): Promise<void> {
    const mayOverflow = ledger.share(ALL_QUEUES, incoming) > 1;
    const isNear = shareWith(ledger, incoming) > NEAR;
    for (const [root, { bound, hasOtherWriter }] of ledger.usages) {
      if (mayOverflow) await ledger.backfill(root, Infinity, hits);
      else if ((isNear || bound?.listedTo !== undefined) && !hasOtherWriter) {
        await ledger.backfill(root, BACKFILL_STEP + incoming.entries * 2, hits);
      }
    }
    const hasRows = [...ledger.usages.values()].some(({ bound }) => !bound);
    if (hasRows && shareWith(ledger, incoming) < NEAR / 2 && Math.abs(Date.now() - droppedAt) > DROP_EVERY) {
      droppedAt = Date.now();
      for (const root of ledger.usages.keys()) ledger.dropRows(root);
    }
  }

  function reserve(db: Db, ledger: Ledger, root: string): Reservation | undefined {
    const usage = ledger.usages.get(root);
    const bound = usage?.bound;
    if (!bound || 'listedTo' in bound || usage.hasOtherWriter || shareWith(ledger, reservationSize) > NEAR) return;
    addTo(bound, reservationSize);
    usage.notice = noticeUntil(Date.now() + NOTICE_MS);
    onReserve();
    return { ...reservationSize, db, root, notice: usage.notice };
  }

  /** Takes the room that was not used out of the bound again, unless another notice has replaced ours. */
  function giveBack(unused: Reservation, usage: Usage | undefined): void {
    if (usage?.storedNotice !== unused.notice) return;
    if (usage.bound) addTo(usage.bound, unused, -1);
    usage.hasOtherWriter = false;
    usage.notice = noticeUntil(0);
  }

  const accounting: Accounting = {
    roots,
    hits,
    ghosts: createGhosts(),
    reservationSize,

    spend(db, root, incoming) {
      const room = reservation;
      const now = Date.now();
      if (room?.db !== db || room.root !== root) return false;
      if (!isInForce(room.notice, now) || room.notice - now < SAFETY_MS) return false;
      if (incoming.bytes > room.bytes || incoming.entries > room.entries) return false;
      addTo(room, incoming, -1);
      wroteAt = now;
      return true;
    },

    async open(tx, committed, incoming) {
      const unused = reservation;
      let next: Reservation | undefined;
      const end = (made?: Reservation): void => {
        reservation = made;
        accounting.counting = undefined;
      };
      accounting.counting = committed.then(
        () => end(next),
        () => end(),
      );
      const isRun = incoming.entries > (Date.now() - wroteAt < NOTICE_MS ? 0 : BURST);
      if (incoming.entries) wroteAt = Date.now();

      const read = async (root: string): Promise<[string, Usage]> => [root, await readUsage(tx, root)];
      const usages = new Map(await Promise.all([...roots].map(read)));
      if (unused) giveBack(unused, usages.get(unused.root));

      const ledger = createLedger(tx, budget, usages);
      await chooseDetail(ledger, incoming);
      return {
        ...ledger,
        save(root) {
          if (isRun && root) next = reserve(tx.db, ledger, root);
          for (const [root, usage] of usages) saveUsage(tx, root, usage);
        },
      };
    },
  };
  return accounting;
}
