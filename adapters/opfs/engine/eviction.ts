// Keeps the store within its budget. The queues of S3-FIFO are in this tab's memory, and start in the order of the log.
import { createBoundedMap } from '../../../src/store/bounded-map.js';
import type { Budget } from '../../../src/store/budget.js';
import { isDurable } from '../../../src/store/ids.js';
import type { EntryIndex } from './entry-index.js';
import type { Entry } from './frames.js';

export interface Eviction {
  /** Another tab has changed this entry. With no id, any of them may have changed. */
  changed(id?: string): void;
  /** Takes in those changes, and this tab's hits. Call it before `admit`. */
  catchUp(index: EntryIndex, hits: readonly string[], now: number): void;
  /** False if the entry does not fit beside the pinned ones. */
  admit(entry: Entry, now: number): boolean;
  forget(id: string): void;
  /** The ids that have to go, to make room for what was admitted. */
  takeVictims(): string[];
}

export function createEviction(budget: Budget): Eviction {
  const victims = new Set<string>();
  const queues = createBoundedMap<string>(budget, (id) => victims.add(id));
  /** `undefined` stands for all. */
  let changedIds: Set<string> | undefined;

  function admit(entry: Entry, now: number): boolean {
    const { id, size, keepUntil, pinned } = entry;
    const isAdmitted = queues.set(id, id, { size, keepUntil, pinned, isFree: isDurable(entry) }, now);
    if (isAdmitted) victims.delete(id);
    return isAdmitted;
  }

  function forget(id: string): void {
    queues.delete(id);
    victims.delete(id);
  }

  return {
    admit,
    forget,

    changed(id) {
      if (id === undefined) changedIds = undefined;
      else changedIds?.add(id);
    },

    catchUp({ entries }, hits, now) {
      // Removals come first, or this tab would evict for room that the other has already made.
      for (const id of changedIds ?? queues.values()) if (!entries.has(id)) forget(id);
      for (const id of changedIds ?? entries.keys()) {
        const entry = entries.get(id);
        // A tab with another budget wrote it. If it is pinned, it stays.
        if (entry && !admit(entry, now) && !entry.pinned) {
          queues.delete(id);
          victims.add(id);
        }
      }
      changedIds = new Set();
      for (const id of hits) queues.get(id);
    },

    takeVictims() {
      const ids = [...victims];
      victims.clear();
      return ids;
    },
  };
}
