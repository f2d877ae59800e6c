// The calls that change an entry's metadata and leave its value.

import { joinTags } from '../../keys/tags.js';
import { type Entry, expiredAt, keepUntil } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';
import { expiryOf } from '../state/freshness.js';
import type { State } from '../state/state.js';
import type { Storage } from '../storage/storage.js';
import type { ReadModifyWrite } from './read-modify-write.js';

/** Each gives whether there was an entry. */
export interface MetadataCalls {
  /** Starts the `ttl` of the options from now. */
  touch(id: string, options: CallOptions): Promise<boolean>;
  addTags(id: string, options: CallOptions, tags: readonly string[]): Promise<boolean>;
  expire(id: string, options: CallOptions): Promise<boolean>;
}

/** Gives the fields to change, `null` to remove the entry, or `false` if it does not count as one. */
type Edit = (entry: Entry, now: number) => Partial<Entry> | null | false;

export function createMetadataCalls(
  { clock, order, announce }: Pick<State, 'clock' | 'order' | 'announce'>,
  storage: Storage,
  readModifyWrite: ReadModifyWrite,
): MetadataCalls {
  const apply = (id: string, options: CallOptions, edit: Edit): Promise<boolean> =>
    readModifyWrite(id, options, 'metadata', async (stored) => {
      const now = clock();
      const fields = !!stored && now < keepUntil(stored) && edit(stored, now);
      return fields === false ? [false] : [true, fields && { ...(stored as Entry), ...fields }];
    });

  return {
    touch: (id, options) =>
      apply(id, options, (entry, now) => {
        const expiresAt = expiryOf(options, now);
        return now < entry.expiresAt && (expiresAt > now ? { expiresAt } : null);
      }),

    addTags: (id, options, tags) => apply(id, options, (entry) => ({ tags: joinTags(entry.tags, tags) })),

    async expire(id, options) {
      // A load under way began before this call, so its value is no fresher, whether or not an entry is stored yet.
      announce({ type: 'expire', ids: [id] });
      const outdating = order.write(id, () => storage.use((connection) => connection.outdate?.(id)));
      const [existed] = await Promise.all([apply(id, options, expiredAt), outdating]);
      if (!existed) await storage.use((connection) => connection.tell?.({ type: 'doubt', prefix: id }));
      return existed;
    },
  };
}
