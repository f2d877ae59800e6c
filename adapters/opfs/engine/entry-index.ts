// What one tab knows of the log, in memory: the live entries, oldest first, and the latest invalidations.

import type { Item, Scope } from '../../../src/store/contract.js';
import { exactly } from '../../../src/store/ids.js';
import { covers } from '../../../src/store/items.js';
import type { Entry } from './frames.js';

export interface EntryIndex {
  readonly entries: ReadonlyMap<string, Entry>;
  /** The bytes that the live entries take in each file. */
  readonly live: { readonly log: number; readonly data: number };
  /** Gives the entry that this one replaces. */
  put(entry: Entry): Entry | undefined;
  remove(id: string): Entry | undefined;
  within(scope: Scope): Entry[];
  noteInvalidation(count: number, scope: Scope): void;
  /** Whether an invalidation after `fence`, up to `count`, covers the item. One that is not known here might. */
  isFencedOff(fence: number, count: number, item: Item): boolean;
}

const KEPT_INVALIDATIONS = 64;

export function createIndex(): EntryIndex {
  const entries = new Map<string, Entry>();
  const tagged = new Map<string, Set<Entry>>();
  const scopes = new Map<number, Scope>();
  const live = { log: 0, data: 0 };

  function remove(id: string): Entry | undefined {
    const entry = entries.get(id);
    if (!entry) return undefined;
    entries.delete(id);
    live.log -= entry.length;
    live.data -= entry.size;
    for (const tag of entry.tags) {
      const others = tagged.get(tag);
      others?.delete(entry);
      if (!others?.size) tagged.delete(tag);
    }
    return entry;
  }

  return {
    entries,
    live,
    remove,

    put(entry) {
      const replaced = remove(entry.id);
      entries.set(entry.id, entry);
      live.log += entry.length;
      live.data += entry.size;
      for (const tag of entry.tags) {
        if (!tagged.get(tag)?.add(entry)) tagged.set(tag, new Set([entry]));
      }
      return replaced;
    },

    within({ prefix, tags }) {
      const candidates = tags ? new Set(tags.flatMap((tag) => [...(tagged.get(tag) ?? [])])) : entries.values();
      return [...candidates].filter(({ id }) => id.startsWith(prefix));
    },

    noteInvalidation(count, scope) {
      scopes.set(count, scope);
      scopes.delete(count - KEPT_INVALIDATIONS);
    },

    isFencedOff(fence, count, { id, tags }) {
      for (let next = fence + 1; next <= count; next++) {
        const scope = scopes.get(next);
        if (!scope || covers(scope, exactly(id), tags)) return true;
      }
      // The count starts again if the files are deleted.
      return fence > count;
    },
  };
}
