// Work that a cache does by the clock: the sweep, and `clearEvery`.

import type { KeepAlive } from '../../async/keep-alive.js';
import { LONGEST_TIMER, sleep, unref } from '../../async/timers.js';
import { hasCode, storeError } from '../../errors/cache-error.js';
import { onWorkers } from '../../runtime/detect.js';
import { isError } from '../../runtime/realm.js';
import type { Connection } from '../../store/contract.js';
import { DURABLE, isDurable } from '../../store/ids.js';
import type { Emitter } from '../events/emitter.js';
import type { State } from '../state/state.js';
import { removeListed } from '../storage/list-items.js';
import type { Storage } from '../storage/storage.js';

export interface Maintenance {
  /** Called once the store is open. */
  start(connection: Connection): void;
  /** Present where each call has to check the clock first. */
  beforeCall: (() => void) | undefined;
}

interface Schedule {
  readonly root: string;
  readonly sweepEvery: number;
  readonly clearEvery: number;
}

const FIRST_SWEEP = 5000;
const SWEEP_STEP = 500;

/** The timer holds `tick` weakly, so that a cache which nobody closed can still be collected. */
function repeat(tick: WeakRef<() => boolean>, wait: number, every: number): void {
  unref(setTimeout(() => tick.deref()?.() && repeat(tick, every, every), Math.min(wait, LONGEST_TIMER)));
}

export function createMaintenance(
  { clock, status, order, announce }: Pick<State, 'clock' | 'status' | 'order' | 'announce'>,
  storage: Storage,
  events: Emitter,
  keepAlive: KeepAlive,
  { root, sweepEvery, clearEvery }: Schedule,
): Maintenance {
  let periodStart: number | undefined;
  let clearAt = clearEvery < Infinity ? -Infinity : Infinity;
  let sweepAt = Infinity;
  let sweeping = false;

  const report = (error: unknown): void => {
    if (!hasCode(error, 'CLOSED')) events.report(storeError(error), root);
  };

  /** An invalidation can spare nothing. So where durable records have their note, the entries go one by one. */
  async function clearExceptRecords(connection: Connection): Promise<void> {
    const [note] = connection.atomic ? await connection.read([`${root}${DURABLE}:`], true) : [];
    if (!note) return connection.invalidate({ prefix: root });
    await removeListed(storage, root, (item) => !isDurable(item));
    connection.tell?.({ type: 'invalidate', prefix: root });
  }

  /** Clears if the period is over, and gives the time at which the current one began. */
  async function startPeriod(connection: Connection): Promise<number> {
    // The start is kept as an item under a name that no cache can have, so tabs and restarts agree on it.
    const id = `%period/:${root}`;
    const { persistent } = storage.describe();
    const [stored] = persistent ? await connection.read([id], true) : [];
    if (isError(stored) && !hasCode(stored, 'CORRUPT')) throw stored;
    const now = clock();
    const kept = isError(stored) ? undefined : stored?.createdAt;
    const last = Math.min(kept ?? periodStart ?? now, now);
    const createdAt = now - ((now - last) % clearEvery);
    if (createdAt > last) {
      await clearExceptRecords(connection);
      events.emit('invalidate', root);
    }
    if (persistent && createdAt !== kept) {
      const lasting = { expiresAt: Infinity, keepUntil: Infinity, pinned: true };
      await connection.write([{ id, item: { id, createdAt, bytes: new Uint8Array(1), tags: [], ...lasting } }]);
    }
    return createdAt;
  }

  function clearIfDue(): void {
    const now = clock();
    if (now < clearAt) return;
    clearAt = now + clearEvery;
    announce({ type: 'invalidate', prefix: root });
    order.exclusive(async () => {
      try {
        periodStart = await storage.use(startPeriod);
        clearAt = periodStart + clearEvery;
      } catch (error) {
        clearAt = -Infinity;
        report(error);
      }
    });
  }

  async function sweep(): Promise<void> {
    const step = (connection: Connection) => (connection.expires ? 0 : connection.prune?.(root, SWEEP_STEP));
    while ((await storage.use(step)) === SWEEP_STEP) await sleep(0, true);
  }

  const tick = (): boolean => {
    if (status.closing) return false;
    clearIfDue();
    if (sweepEvery < Infinity && !sweeping) {
      sweeping = true;
      sweep()
        .catch(report)
        .then(() => {
          sweeping = false;
        });
    }
    return true;
  };

  // A timer on Workers ends with its request, so there the sweep rides on calls.
  const onCall = (): void => {
    clearIfDue();
    if (clock() < sweepAt) return;
    sweepAt = clock() + sweepEvery;
    keepAlive(sweep().catch(report));
  };

  const maintenance: Maintenance = {
    beforeCall: clearEvery < Infinity ? onCall : undefined,
    start({ expires, prune }) {
      const every = Math.min(prune && !expires ? sweepEvery : Infinity, clearEvery);
      if (every === Infinity) return;
      if (!onWorkers()) return repeat(new WeakRef(tick), Math.min(FIRST_SWEEP, every), every);
      maintenance.beforeCall = onCall;
      // Most isolates end within a minute, and would otherwise never sweep what earlier ones left.
      sweepAt = clock() + (storage.describe().persistent && sweepEvery < Infinity ? 0 : sweepEvery);
      onCall();
    },
  };
  return maintenance;
}
