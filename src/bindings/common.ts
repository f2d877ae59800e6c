import type { EntryOptions } from '../cache/api/types.js';

export const lasting = (ttl: unknown): EntryOptions => (typeof ttl === 'number' && ttl > 0 ? { ttl } : {});

/** For a host's own data, such as a query's key, which its own persister would have put through JSON. */
export const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify([value]))[0];
