import type { Core } from './core.js';
import type { LayerApi } from './layers/interface.js';

/**
 * Leads `checkKey` and `rekey` from a cache to its parts, so that an app which does not import them does not ship them.
 * It holds only the caches that this copy of the package has made.
 */
export const cores: WeakMap<LayerApi, Core> = new WeakMap();
