// A lock for loads on a server that many processes share. The holder renews a lease, so one that dies loses the lock.
// A lock only saves work: whenever the server fails or stalls, the load goes ahead without it.

import { abortable } from '../async/abort.js';
import { backOffDelay } from '../async/back-off.js';
import { ignore } from '../async/promises.js';
import { sleep, unref, within } from '../async/timers.js';
import { randomToken } from '../crypto/random.js';
import { storeError } from '../errors/cache-error.js';
import { onWorkers } from '../runtime/detect.js';
import type { Connection, StoreContext } from './contract.js';

export const LEASE_MS = 5000;

/** Each acts only for the holder with that token. A lease runs for `LEASE_MS` by the server's clock. */
export interface Leases {
  acquire(name: string, token: string): Promise<boolean>;
  renew(name: string, token: string): Promise<unknown>;
  release(name: string, token: string): Promise<unknown>;
}

const POLLING = { longestPause: 200, maxTries: Infinity };
/** An invocation may make as few as 50 queries or requests, and each try takes one or two. These span about 12 s. */
const POLLING_ON_WORKERS = { longestPause: 1500, maxTries: 15 };
const FIRST_PAUSE = 20;
const ANSWER_TIMEOUT = 1000;

export function leaseLock(leases: Leases, { keepAlive, report }: StoreContext): Pick<Connection, 'lock' | 'close'> {
  const { longestPause, maxTries } = onWorkers() ? POLLING_ON_WORKERS : POLLING;
  const releasing = new Set<Promise<unknown>>();

  function holdUntil(release: AbortSignal, name: string, token: string): void {
    const renewing = setInterval(() => leases.renew(name, token).catch(ignore), LEASE_MS / 3);
    unref(renewing);
    const letGo = (): void => {
      clearInterval(renewing);
      const work = within(ANSWER_TIMEOUT, leases.release(name, token).catch(ignore), ignore);
      releasing.add(work);
      keepAlive(work.then(() => releasing.delete(work)));
    };
    if (release.aborted) letGo();
    else release.addEventListener('abort', letGo, { once: true });
  }

  async function acquire(name: string, release: AbortSignal): Promise<void> {
    const token = randomToken();
    for (let tries = 0; tries < maxTries && !release.aborted; tries++) {
      // A lease that is granted late is still held, and released with the load.
      const asking = leases.acquire(name, token).then(
        (isGranted) => {
          if (isGranted) holdUntil(release, name, token);
          return !isGranted;
        },
        (error) => report(storeError(error)),
      );
      const isTaken = await within(ANSWER_TIMEOUT, asking, ignore);
      if (!isTaken) return;
      await sleep(backOffDelay({ first: FIRST_PAUSE, longest: longestPause, jitter: 0.25 }, tries));
    }
  }

  return {
    lock: (name, release) => abortable(acquire(name, release), release).catch(ignore),
    // The app may end its client next, and others would then wait for the leases to run out.
    close: async () => void (await within(ANSWER_TIMEOUT, Promise.all(releasing), ignore)),
  };
}
