// Whether a store's budget can hold a body in parts. Each part fits by itself, so the store would evict all else for
// them, and then the first parts for the last.
import { isDurable } from '../../store/ids.js';
import type { Exchange } from '../exchange.js';
import { indexKey, PART_SIZE } from './part-index.js';

/** About what a record adds to a part. */
const OVERHEAD = 1000;
/** The response's own entry, its index, and the salt. */
const OTHER_ENTRIES = 3;
/** A body of unknown length may turn out not to fit, so no more than this share of a budget is evicted for it. */
const SHARE_FOR_UNKNOWN = 0.25;

const longestIn = (bytes: number, entries: number): number =>
  Math.min((bytes - OTHER_ENTRIES * OVERHEAD) / (1 + OVERHEAD / PART_SIZE), (entries - OTHER_ENTRIES) * PART_SIZE);

/** The longest body that the store could hold if it were empty. */
export function capacityOf({ api }: Exchange): number {
  const budget = api.store()?.budget;
  return budget ? longestIn(budget.maxBytes, budget.maxEntries) : Infinity;
}

/** The longest body that fits beside the entries that must stay. It lists every entry. */
export async function roomFor({ api }: Exchange, id: string, hasLength: boolean): Promise<number> {
  const budget = api.store()?.budget;
  if (!budget) return Infinity;
  const [pinned, all] = [{ ...budget }, { ...budget }];
  for await (const item of api.items(true)) {
    if (isDurable(item) || item.id.includes(`:${indexKey(id)}`)) continue;
    for (const left of item.pinned ? [pinned, all] : [all]) {
      left.maxBytes -= item.size;
      left.maxEntries--;
    }
  }
  const [besidePins, free] = [pinned, all].map(({ maxBytes, maxEntries }) => longestIn(maxBytes, maxEntries));
  return hasLength ? besidePins : Math.max(free, besidePins * SHARE_FOR_UNKNOWN);
}
