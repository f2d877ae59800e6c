import type { Cache } from '../cache/api/cache.js';
import type { AppEventType } from '../cache/api/event-types.js';
import type { EntryOptions } from '../cache/api/types.js';

/** For libraries that do not wait for a write. Gives a handler that emits the failure, and warns of the first. */
export function reporter(cache: Cache, type: AppEventType): (error: unknown) => undefined {
  let warned = false;
  return (error) => {
    cache.emit(type, error);
    if (!warned) console.warn(`Stashline (${type}):`, error);
    warned = true;
  };
}

export const lasting = (ttl: unknown): EntryOptions => (typeof ttl === 'number' && ttl > 0 ? { ttl } : {});

/** For a host's own data, such as a query's key, which its own persister would have put through JSON. */
export const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify([value]))[0];
