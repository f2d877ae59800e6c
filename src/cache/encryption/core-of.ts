import { closedError, fail } from '../../errors/cache-error.js';
import type { Core } from '../core.js';
import { cores } from '../cores.js';
import { checkCache, layerApiOf } from '../layers/interface.js';

/** The parts of an open cache, from any of its views. */
export function coreOf(cache: unknown, caller: string): Core {
  const core =
    cores.get(layerApiOf(checkCache(cache, caller)).identity) ??
    fail('UNSUPPORTED', `Import ${caller} from the same copy of Stashline as the createCache that made this cache.`);
  if (core.state.status.closing) throw closedError();
  return core;
}
