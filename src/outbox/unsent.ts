import type { Cache } from '../cache/api/cache.js';
import { layerApiOf } from '../cache/layers/interface.js';
import { hasCode } from '../errors/cache-error.js';
import { isDurable, keyOfId, prefixOf } from '../store/ids.js';
import { isStatusKey } from './layout.js';
import { hasEnded, type Status } from './write.js';

/** The view for each namespace that a prefix names after its first `depth` segments. */
const viewOf = (cache: Cache, prefix: string, depth: number): Cache =>
  prefix
    .split('/')
    .slice(depth, -2)
    .reduce((view, segment) => view.namespace(decodeURIComponent(segment)), cache);

/** Counts the writes that wait or have failed, in this namespace and those inside it, which `stashline clear` warns of. */
export async function countUnsentWrites(cache: Cache): Promise<number> {
  const depth = 1 + cache.stats().namespace.split('/').filter(Boolean).length;
  let count = 0;
  try {
    for await (const { id } of layerApiOf(cache).items()) {
      if (!isDurable({ id }) || !isStatusKey(keyOfId(id))) continue;
      const { records } = layerApiOf(viewOf(cache, prefixOf(id), depth));
      const { value: status } = await records.get<Status>(keyOfId(id));
      if (status && !hasEnded({ status })) count++;
    }
  } catch (error) {
    // A store that cannot list can hold no outbox.
    if (count || !hasCode(error, 'UNSUPPORTED')) throw error;
  }
  return count;
}
