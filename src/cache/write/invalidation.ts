// The calls that remove or expire many entries. Each runs alone, between the calls before it and those after.
import { fail } from '../../errors/cache-error.js';
import type { Glob } from '../../options/glob.js';
import type { Scope } from '../../store/contract.js';
import type { Emitter } from '../events/emitter.js';
import type { State } from '../state/state.js';
import { removeListed } from '../storage/list-items.js';
import type { Storage } from '../storage/storage.js';

export interface Invalidation {
  invalidate(scope: Scope): Promise<void>;
  /** `idPrefix` is what comes before each key. With `before`, only entries created earlier than that go. */
  deleteMatching(idPrefix: string, glob: Glob, before?: number): Promise<number>;
  prune(prefix: string): Promise<number>;
}

export function createInvalidation(
  { clock, hot, order, tickets, announce }: Omit<State, 'status' | 'entries'>,
  storage: Storage,
  events: Emitter,
): Invalidation {
  return {
    invalidate(scope) {
      const started = events.startTime();
      const { prefix, ...details } = scope;
      announce({ type: 'invalidate', ...scope });
      return order.exclusive(async () => {
        await storage.use((connection) =>
          scope.soft && !connection.softInvalidation
            ? fail('UNSUPPORTED', 'This store cannot expire by tag. indexedDbStore and memoryStore can.')
            : connection.invalidate(scope),
        );
        events.emit('invalidate', prefix, started, details);
      });
    },

    deleteMatching(idPrefix, glob, before) {
      const prefix = idPrefix + glob.prefix;
      const matches = (id: string): boolean => id.startsWith(prefix) && glob.matches(id.slice(idPrefix.length));
      // Removing by age is an eviction: a value that is still loading is older than nothing.
      const type = before === undefined ? 'delete' : 'evict';
      announce({ type, ids: [...hot.ids(), ...tickets.ids()].filter(matches), matches });
      return order.exclusive(async () => {
        // Other tabs may be loading keys that no listing shows yet.
        if (before === undefined) await storage.use((connection) => connection.tell?.({ type: 'doubt', prefix }));
        let deleted = 0;
        await removeListed(
          storage,
          prefix,
          ({ id, createdAt }) => createdAt < (before ?? Infinity) && matches(id),
          (id) => {
            deleted++;
            events.emit('delete', id);
          },
        );
        return deleted;
      });
    },

    prune: (prefix) =>
      order.exclusive(() =>
        storage.use(
          (connection) =>
            connection.prune?.(prefix, Infinity) ??
            // A store that can neither prune nor list is left to its own expiry.
            (connection.list ? removeListed(storage, prefix, ({ keepUntil }) => keepUntil <= clock()) : 0),
        ),
      ),
  };
}
