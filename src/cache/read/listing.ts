// The calls that go through many entries.

import { abortable } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import { keyOfId } from '../../store/ids.js';
import type { CallOptions } from '../api/call-options.js';
import type { Usage } from '../api/types.js';
import { isReadable } from '../state/freshness.js';
import type { State } from '../state/state.js';
import { type Items, inPages } from '../storage/list-items.js';
import type { Hit, Reader } from './reader.js';

export interface Listing {
  keys(items: Items, options: CallOptions): AsyncIterable<string>;
  entries(items: Items, options: CallOptions): AsyncIterable<[string, unknown]>;
  /** Reads some ids, or the listed items, into the hot tier, and gives how many were found. */
  preload(wanted: string[] | Items, options: CallOptions): Promise<number>;
}

export function createListing(
  { clock, status, tickets }: Pick<State, 'clock' | 'status' | 'tickets'>,
  { lookUp, valueOfHit }: Reader,
): Listing {
  const lookUpAll = (ids: string[], options: CallOptions): Promise<(Hit | undefined)[]> =>
    abortable(Promise.all(ids.map((id) => lookUp(id, options))), options.signal);

  return {
    async *keys(items, options) {
      for await (const info of items) if (status.enabled && isReadable(info, options, clock())) yield keyOfId(info.id);
    },

    async *entries(items, options) {
      for await (const page of inPages(items, (info) => isReadable(info, options, clock()))) {
        const taken = page.map((id) => tickets.open(id));
        try {
          for (const [i, early] of (await lookUpAll(page, options)).entries()) {
            // The caller may have changed the entry while it handled an earlier one.
            const hit = taken[i].since.next ? await lookUp(page[i], options) : early;
            if (hit && isReadable(hit.entry, options, clock())) yield [keyOfId(page[i]), valueOfHit(hit, options)];
          }
        } finally {
          taken.forEach(tickets.close);
        }
      }
    },

    async preload(wanted, options) {
      const isWanted = ({ expiresAt, keepUntil = Infinity }: { expiresAt: number; keepUntil?: number }): boolean =>
        clock() < Math.min(keepUntil, expiresAt + (options.maxStale ?? Infinity));
      const pages = Array.isArray(wanted) ? [wanted] : inPages(wanted, isWanted);
      const counts: Promise<number>[] = [];
      for await (const page of pages) {
        const count = lookUpAll(page, options).then((hits) => hits.filter((hit) => hit && isWanted(hit.entry)).length);
        count.catch(ignore);
        // The next page is listed while this one is read.
        await counts.at(-1);
        counts.push(count);
      }
      return (await Promise.all(counts)).reduce((sum, count) => sum + count);
    },
  };
}

export async function usageOf(items: Items): Promise<Usage> {
  const total = { entries: 0, bytes: 0 };
  for await (const { size } of items) {
    total.entries++;
    total.bytes += size;
  }
  return total;
}
