// The pages and workers that share an outbox, and how a page gets the service worker to send.

import { ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { randomId } from '../crypto/random.js';
import { required } from '../runtime/globals.js';
import { MINUTE } from './time.js';

export const WAKE_MESSAGE = 'stashline:outbox';

/** A worker that has an outbox says so within this time, even if it had to be started. */
const WORKER_STARTS = 3000;
/** Browsers end a worker's event after this long. */
const WORKER_ENDS = 5 * MINUTE;

let ownId: string | undefined;

/** Names this page, worker or process. */
export function contextId(): string {
  ownId ??= randomId(8);
  return ownId;
}

/** The service worker that controls this page. In a sandboxed frame, merely asking for it throws. */
export function ownServiceWorker(): ServiceWorker | undefined {
  try {
    return ('document' in globalThis && navigator.serviceWorker?.controller) || undefined;
  } catch {
    return undefined;
  }
}

/** Whether this is a service worker with a page open. Only it has `clients`. */
export async function hasOpenPage(): Promise<boolean> {
  const { clients } = Object(globalThis);
  const pages = await clients?.matchAll?.({ type: 'window', includeUncontrolled: true }).catch(ignore);
  return pages?.length > 0;
}

/** Has the service worker's outbox send, and resolves when it is through. It answers once at each end of that. */
export async function wakeServiceWorker(): Promise<void> {
  const worker = ownServiceWorker();
  if (!worker) return;
  const { port1, port2 } = new (required('MessageChannel'))();
  const [started, ended] = [false, true].map(
    (hasEnded) =>
      new Promise<boolean>((resolve) =>
        port1.addEventListener('message', ({ data }) => data === hasEnded && resolve(true)),
      ),
  );
  port1.start();
  worker.postMessage({ type: WAKE_MESSAGE }, [port2]);
  if (await within(WORKER_STARTS, started, ignore)) await within(WORKER_ENDS, ended, ignore);
  port1.close();
}
