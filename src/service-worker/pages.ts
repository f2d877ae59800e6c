import type { HttpUpdate } from '../http/exchange.js';

interface Client {
  id: string;
  postMessage(message: unknown): void;
}

export interface Clients {
  matchAll(options?: { includeUncontrolled: boolean }): Promise<readonly Client[]>;
  get(id: string): Promise<Client | undefined>;
}

/** Posts an update to each open page. `loadingId` is that of a page that the stale response is still being made into. */
export async function tellPages(clients: Clients, update: HttpUpdate, loadingId: string | undefined): Promise<void> {
  const message = { type: 'http:update', ...update };
  const open = await clients.matchAll();
  for (const client of open) client.postMessage(message);
  if (loadingId && !open.some(({ id }) => id === loadingId)) (await clients.get(loadingId))?.postMessage(message);
}

/** A page that is visited for the first time has no worker yet, and is told too. */
export async function tellProgress(clients: Clients, version: string, done: number, total: number): Promise<void> {
  const message = { type: 'precache:progress', version, done, total };
  for (const client of await clients.matchAll({ includeUncontrolled: true })) client.postMessage(message);
}
