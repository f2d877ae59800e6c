// Lets `monitorAll` reach every cache, including those made before it was called and those of a bundled copy of the
// package. Each cache looks here when it is called.
import type { Cache } from '../api/cache.js';

export interface MonitorHook {
  /** Given a view of the whole of each cache, and an object that stands for that cache, whenever this is replaced. */
  attach?: ((cache: Cache, identity: object) => void) | undefined;
}

const KEY = Symbol.for('stashline.observers');

export function monitorHook(): MonitorHook {
  const holder = globalThis as { [KEY]?: MonitorHook };
  return holder[KEY] ?? (Reflect.defineProperty(holder, KEY, { value: {} }) ? monitorHook() : {});
}
