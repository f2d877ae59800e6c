import type { CacheEvent } from '../cache/api/event-types.js';
import { isError } from '../realm.js';

/** The error in an `error` event, or in one such as `store:error` or `query:error`. */
export function faultOf(event: CacheEvent): (Error & { code?: unknown }) | undefined {
  const fault = 'error' in event ? event.error : 'detail' in event && event.type.endsWith(':error') && event.detail;
  return isError(fault) ? fault : undefined;
}
