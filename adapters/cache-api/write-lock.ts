// Lets one writer at a time have a browser's Cache API, by a Web Lock that others can take from a frozen tab.
//
// That tab cannot simply let go. A put of its may be on its way, and Chromium cannot take back a grant that is. So it
// says that it is frozen, by asking for a second lock, and a waiter steals the first after a moment.
import { throttle } from '../../src/async/batch.js';
import { ignore } from '../../src/async/promises.js';
import { fail } from '../../src/errors/cache-error.js';
import { onFreeze, thawed } from '../../src/runtime/freezing.js';

export interface WriteLock {
  exclusive<T>(work: () => Promise<T>): Promise<T>;
  /** Call it just before each change. It throws if the work that is under way may no longer have the lock. */
  check(): void;
}

const FROZEN = 'stashline:frozen';
const LOOK_EVERY = 300;

async function isHeldByFrozenTab(name: string): Promise<boolean> {
  const { held = [] } = (await navigator.locks.query().catch(ignore)) ?? {};
  const holder = held.find((lock) => lock.name === name);
  return held.some((lock) => lock.name === FROZEN && lock.clientId === holder?.clientId);
}

/** Calls `listener` once a frozen tab has had the lock for two looks in a row. Gives a function that stops looking. */
function onStuck(name: string, listener: () => void): () => void {
  let wasStuck = false;
  async function look(): Promise<void> {
    const isStuck = await isHeldByFrozenTab(name);
    if (isStuck && wasStuck) listener();
    wasStuck = isStuck;
  }
  // The random part keeps two waiters from stealing in the same moment.
  const timer = setInterval(look, LOOK_EVERY * (1 + Math.random()));
  return () => clearInterval(timer);
}

export function createWriteLock(name: string): WriteLock {
  const inTurn = throttle(1);
  let isInDoubt = false;

  async function runLocked<T>(work: () => Promise<T>, steal?: boolean): Promise<T> {
    await thawed;
    const waiting = new AbortController();
    let running: Promise<T> | undefined;
    let mustSteal = false;
    const stopHearing = onFreeze(() => {
      isInDoubt = true;
      if (!running) waiting.abort();
      navigator.locks.request(FROZEN, { mode: 'shared' }, () => thawed).catch(ignore);
    });
    const stopLooking = onStuck(name, () => {
      mustSteal = !isInDoubt;
      if (!running) waiting.abort();
    });

    try {
      await navigator.locks.request(name, steal ? { steal } : { signal: waiting.signal }, () => {
        stopLooking();
        if (!waiting.signal.aborted) running = work();
        return running?.then(ignore, ignore);
      });
    } catch (error) {
      isInDoubt = true;
      if (!running && !waiting.signal.aborted) throw error;
    } finally {
      stopLooking();
      await running?.catch(ignore);
      stopHearing();
      isInDoubt = false;
    }
    return running ?? runLocked(work, mustSteal);
  }

  return {
    exclusive: (work) => inTurn(() => runLocked(work)),
    check() {
      if (isInDoubt) fail('STORE_FAILED', 'The page was frozen during this call, which may not have taken effect.');
    },
  };
}
