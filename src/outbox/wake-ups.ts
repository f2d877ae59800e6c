// The moments at which a browser is likely to have its network back, or a page asks the service worker to send.
import { ignore } from '../async/promises.js';
import { WAKE_MESSAGE } from './contexts.js';

const SYNC_TAG = 'stashline-outbox';

interface WorkerEvent extends Event, Partial<Pick<MessageEvent, 'data' | 'ports'>> {
  tag?: string;
  waitUntil?(work: Promise<unknown>): void;
}

/** `wake` says whether every lane is empty afterwards. Gives a function that stops listening. */
export function listenForWakeUps(wake: () => Promise<boolean>): () => void {
  const listeners: Record<string, (event: WorkerEvent) => unknown> = {
    online: () => wake(),
    visibilitychange: () => document.hidden || wake(),
    sync(event) {
      if (event.tag !== SYNC_TAG) return;
      // After a rejection, the browser starts the worker again later.
      event.waitUntil?.(wake().then((isEmpty) => isEmpty || Promise.reject(new Error('Writes are still waiting.'))));
    },
  };
  // Only in a service worker, where a message can come from nobody but the site's own pages.
  if ('clients' in globalThis) {
    listeners.message = (event) => {
      if (event.data?.type !== WAKE_MESSAGE) return;
      const port = event.ports?.[0];
      port?.postMessage(false);
      event.waitUntil?.(wake().then(() => port?.postMessage(true)));
    };
  }
  for (const [type, listener] of Object.entries(listeners)) globalThis.addEventListener?.(type, listener);
  return () => {
    for (const [type, listener] of Object.entries(listeners)) globalThis.removeEventListener?.(type, listener);
  };
}

/** Where there is Background Sync, it starts the service worker once there is a network, even with no tab open. */
export function requestSync(): void {
  const register = async (): Promise<unknown> =>
    (Object(globalThis).registration ?? (await navigator.serviceWorker.getRegistration())).sync.register(SYNC_TAG);
  register().catch(ignore);
}
