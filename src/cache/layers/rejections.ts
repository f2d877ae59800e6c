import { isPromise } from '../../runtime/realm.js';
import type { Cache } from '../api/cache.js';
import type { RejectionListener } from './interface.js';

/** Makes each method of a view tell the listeners when it rejects. With no listener, its result is left alone. */
export function tellingRejections(cache: Cache, listeners: ReadonlySet<RejectionListener>): Cache {
  const tell = (error: unknown): never => {
    for (const listener of listeners) listener(error, cache);
    throw error;
  };
  for (const [name, method] of Object.entries(cache)) {
    // `waitUntil` stays one function for all views, which the layers of 0.2.0 tell caches apart by.
    if (typeof method !== 'function' || name === 'waitUntil') continue;
    Object(cache)[name] = (...args: unknown[]) => {
      const result = method(...args);
      return listeners.size && isPromise(result) ? result.catch(tell) : result;
    };
  }
  return cache;
}
