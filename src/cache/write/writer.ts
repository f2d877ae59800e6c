// `set` and `delete`, and the last step of every other write.
import { hasCode } from '../../errors/cache-error.js';
import { type Entry, rawSize } from '../../record/entry.js';
import type { Encoded } from '../../value/types.js';
import type { CallOptions } from '../api/call-options.js';
import type { Emitter, StartTime } from '../events/emitter.js';
import type { Ticket } from '../state/changes.js';
import type { State } from '../state/state.js';
import type { Storage, WriteRequest } from '../storage/storage.js';

/** The arguments of a `set` or an `add`, with the value as it was when the call was made. */
export type WriteCall = [id: string, value: Encoded, options: CallOptions];

export interface Writer {
  set(call: WriteCall): Promise<void>;
  delete(id: string): Promise<boolean>;
  /** Sends one write to the store. The caller holds the id's turn. `renewed` says that only metadata changes. */
  commit(request: WriteRequest, ticket: Ticket, started: StartTime, renewed?: boolean): Promise<boolean>;
}

interface QueuedSet {
  readonly entry: Entry;
  readonly options: CallOptions;
  readonly ticket: Ticket;
  readonly started: StartTime;
}

export function createWriter(
  { clock, status, entries, hot, order, tickets, announce }: State,
  storage: Storage,
  events: Emitter,
): Writer {
  const commit: Writer['commit'] = async (request, ticket, started, renewed) => {
    const { id, entry } = request;
    const applied = await storage.write(request);
    if (applied && entry) {
      hot.warm(entry, ticket);
      const ttl = entry.expiresAt - (renewed ? clock() : entry.createdAt);
      const details = { size: entry.size, rawSize: rawSize(entry), ttl, tags: [...entry.tags] };
      events.emit('set', id, started, renewed ? { ...details, renewed } : details, () => entries.copyValue(entry));
    } else if (applied) events.emit('delete', id, started);
    return applied;
  };

  /**
   * Only the last of several sets need reach the store, which matters where a key takes one write a second.
   * Gives for each its error, or nothing.
   */
  async function commitLast(sets: QueuedSet[]): Promise<unknown[]> {
    const { id } = sets[0].entry;
    const errors: unknown[] = [];
    for (const [i, { entry, options }] of sets.entries()) {
      try {
        if (options.schema) await entries.checkedValue(entry, options);
      } catch (error) {
        errors[i] = error;
      }
    }
    for (let i = sets.length; i--; ) {
      if (errors[i]) continue;
      const { entry, ticket, started } = sets[i];
      try {
        await commit({ id, entry: entries.storable(entry) }, ticket, started);
        while (i--) if (!errors[i] && status.enabled) events.emit('set', id, sets[i].started);
        break;
      } catch (error) {
        errors[i] = error;
        // If the fault is this value's, the set before it still stands.
        if (!hasCode(error, 'STORE_FAILED')) continue;
        while (i--) errors[i] ??= error;
        break;
      }
    }
    return errors;
  }

  return {
    commit,

    async set([id, value, options]) {
      const entry = entries.create(id, value, options);
      announce({ type: 'set', ids: [id] });
      const ticket = tickets.open(id);
      const error = await order.writeTogether(id, { entry, options, ticket, started: events.startTime() }, commitLast);
      tickets.close(ticket);
      if (error) throw error;
    },

    delete(id) {
      const started = events.startTime();
      announce({ type: 'delete', ids: [id] });
      return order.write(id, async () => {
        const existed = await storage.write({ id });
        if (existed) events.emit('delete', id, started);
        return existed;
      });
    },
  };
}
