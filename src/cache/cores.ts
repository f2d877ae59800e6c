import type { Core } from './core.js';

/**
 * Leads `checkKey` and `rekey` from a cache's identity to its parts, so that an app which does not import them does
 * not ship them. It holds only the caches that this copy of the package has made.
 */
export const cores: WeakMap<object, Core> = new WeakMap();
