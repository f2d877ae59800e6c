// The failures that a monitor or a tracer counts.
import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent } from '../cache/api/event-types.js';
import { findLayerApi } from '../cache/layers/interface.js';
import { codeOf } from '../errors/causes.js';
import { isError } from '../runtime/realm.js';

const REJECTED = 'store:error';
const OUTAGES = ['STORE_FAILED', 'QUOTA_EXCEEDED', 'DECRYPT_FAILED'];

/** Has the cache emit `store:error` from now on, once however many monitors ask. Gives the errors so emitted. */
function emitRejections(cache: Cache): WeakSet<object> | undefined {
  // `monitorAll` also meets the caches of other releases, which must go on working.
  const api = findLayerApi(cache);
  return api?.state('monitor.rejections', () => {
    const emitted = new WeakSet<object>();
    api.onRejection((error, view) => {
      if (!OUTAGES.includes(codeOf(error))) return;
      emitted.add(Object(error));
      view.emit(REJECTED, error);
    });
    return emitted;
  });
}

/** Hears every event, and also a `store:error` for each call that the store makes reject. It hears each fault once. */
export function listenToAll(cache: Cache, listener: (event: CacheEvent) => void): () => void {
  const rejections = emitRejections(cache);
  return cache.on('*', (event) => {
    // A layer that catches such a rejection reports it again, as `http:error` for one, and that is followed by `error`.
    const isCaught = 'detail' in event && event.type !== REJECTED && rejections?.has(faultOf(event) as object);
    if (!isCaught && !('source' in event)) listener(event);
  });
}

/** The error in an `error` event, or in one such as `store:error` or `query:error`. */
export function faultOf(event: CacheEvent): (Error & { code?: unknown }) | undefined {
  const fault = 'error' in event ? event.error : 'detail' in event && event.type.endsWith(':error') && event.detail;
  return isError(fault) ? fault : undefined;
}
