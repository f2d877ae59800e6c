// The moments at which a browser is likely to have its network back.
import { ignore } from '../async/promises.js';

const SYNC_TAG = 'stashline-outbox';
const EVENTS = ['online', 'visibilitychange', 'sync'];

interface SyncEvent extends Event {
  tag?: string;
  waitUntil?(work: Promise<unknown>): void;
}

/** `wake` says whether every lane is empty afterwards. Gives a function that stops listening. */
export function listenForWakeUps(wake: () => Promise<boolean>): () => void {
  const listener = (event: SyncEvent): void => {
    if (event.type === 'sync' ? event.tag !== SYNC_TAG : event.type !== 'online' && document.hidden) return;
    const waking = wake();
    // After a rejection, the browser starts the worker again later.
    event.waitUntil?.(waking.then((isEmpty) => isEmpty || Promise.reject(new Error('Writes are still waiting.'))));
  };
  for (const type of EVENTS) globalThis.addEventListener?.(type, listener);
  return () => {
    for (const type of EVENTS) globalThis.removeEventListener?.(type, listener);
  };
}

/** Where there is Background Sync, it starts the service worker once there is a network, even with no tab open. */
export function requestSync(): void {
  const register = async (): Promise<unknown> =>
    (Object(globalThis).registration ?? (await navigator.serviceWorker.getRegistration())).sync.register(SYNC_TAG);
  register().catch(ignore);
}
