import type { Cache } from '../cache/api/cache.js';
import { checkCache, monitorHook } from '../cache/layers/interface.js';
import { createMonitor } from './recorder.js';
import type { Monitor, MonitorOptions } from './types.js';

export { type HttpReporterOptions, httpReporter } from './http-reporter.js';
export type * from './types.js';

/**
 * Records what a cache does, in memory and through any reporters.
 *
 * @example
 * openPanel(monitor(cache)); // from stashline/monitor/panel
 */
export function monitor<Types>(cache: Cache<Types>, options?: MonitorOptions): Monitor {
  return createMonitor(options, (record) => record(checkCache(cache, 'monitor')));
}

/**
 * Records every cache in this page, process or isolate, each from its next call on.
 *
 * @example
 * monitorAll({ reporters: [httpReporter('http://127.0.0.1:9966')] });
 */
export function monitorAll(options?: MonitorOptions): Monitor {
  return createMonitor(options, (record) => {
    const hook = monitorHook();
    const earlier = hook.attach;
    // A cache comes again when another monitor is added.
    const seen = new WeakSet<object>();
    let isStopped = false;
    hook.attach = (cache, identity) => {
      earlier?.(cache, identity);
      if (!isStopped && !seen.has(identity)) record(cache);
      seen.add(identity);
    };
    return () => {
      isStopped = true;
    };
  });
}
