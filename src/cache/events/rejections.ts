import { codeOf } from '../../errors.js';
import { isPromise } from '../../realm.js';
import type { Emitter } from './emitter.js';

/** Makes each method emit `store:error` when the store makes it reject, so that a monitor sees an outage. */
export function tellOfRejections(methods: Record<string, unknown>, events: Emitter, prefix: string): void {
  const tell = (error: unknown): never => {
    if (/STORE_FAILED|QUOTA_EXCEEDED|DECRYPT_FAILED/.test(codeOf(error))) {
      events.send('store:error', prefix, undefined, { detail: error });
    }
    throw error;
  };
  for (const [name, method] of Object.entries(methods)) {
    if (typeof method !== 'function') continue;
    methods[name] = (...args: unknown[]) => {
      const result = method(...args);
      return events.hasListeners() && isPromise(result) ? result.catch(tell) : result;
    };
  }
}
