// The failures that a monitor or a tracer counts.
import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent } from '../cache/api/event-types.js';
import type { ResultHook } from '../cache/events/result-hook.js';
import { codeOf } from '../errors/causes.js';
import { perCache } from '../per-cache.js';
import { isError, isPromise } from '../runtime/realm.js';

const REJECTED = 'store:error';
const OUTAGES = ['STORE_FAILED', 'QUOTA_EXCEEDED', 'DECRYPT_FAILED'];

const rejections = new WeakSet<object>();

const reportRejection: ResultHook = (result, cache) =>
  isPromise(result)
    ? result.catch((error) => {
        if (OUTAGES.includes(codeOf(error))) {
          rejections.add(error);
          cache.emit(REJECTED, error);
        }
        throw error;
      })
    : result;

/** Hears every event, and also a `store:error` for each call that the store makes reject, which has none of its own. */
export function listenToAll(cache: Cache, listener: (event: CacheEvent) => void): () => void {
  perCache(cache, 'observers', () => reportRejection);
  return cache.on('*', (event) => {
    // A layer that catches such a rejection reports it again, as `http:error` for one.
    const isRepeat = 'detail' in event && event.type !== REJECTED && rejections.has(faultOf(event) as object);
    if (!isRepeat) listener(event);
  });
}

/** The error in an `error` event, or in one such as `store:error` or `query:error`. */
export function faultOf(event: CacheEvent): (Error & { code?: unknown }) | undefined {
  const fault = 'error' in event ? event.error : 'detail' in event && event.type.endsWith(':error') && event.detail;
  return isError(fault) ? fault : undefined;
}
