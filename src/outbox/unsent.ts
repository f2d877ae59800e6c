import type { Cache } from '../cache/api/cache.js';
import { layerApiOf } from '../cache/layers/interface.js';
import { hasCode } from '../errors/cache-error.js';
import { isStatusKey } from './journal.js';
import { hasEnded, type Status } from './write.js';

/** Counts the writes that wait or have failed, in this namespace and those inside it, which `stashline clear` warns of. */
export async function countUnsentWrites(cache: Cache): Promise<number> {
  // A store that cannot list can hold no outbox.
  const journals = await layerApiOf(cache)
    .records.findAll()
    .catch((error) => (hasCode(error, 'UNSUPPORTED') ? [] : Promise.reject(error)));
  let count = 0;
  for (const records of journals) {
    for (const key of (await records.keys()).filter(isStatusKey)) {
      const { value: status } = await records.get<Status>(key);
      if (status && !hasEnded({ status })) count++;
    }
  }
  return count;
}
