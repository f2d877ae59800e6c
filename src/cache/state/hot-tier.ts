// Entries kept in the process. One is here only while no write or invalidation that covers it is under way, other than
// its own write behind.
import { type Entry, keepUntil, rawSize } from '../../record/entry.js';
import { createBoundedMap } from '../../store/bounded-map.js';
import type { Connection, Scope } from '../../store/contract.js';
import { covers } from '../../store/items.js';
import { hasChanged, type Subject } from '../../store/tickets.js';
import type { HotSettings } from '../api/cache-options.js';
import type { Ticket } from './changes.js';
import type { Clock } from './entries.js';
import { isWithin } from './freshness.js';

export interface HotTier {
  get(id: string, now: number): Entry | undefined;
  /** The entry if it is fresh. It reads the clock only for one that has a deadline. */
  getFresh(id: string): Entry | undefined;
  /** Keeps a copy, unless something has happened to the entry since its ticket was taken. */
  warm(entry: Entry, ticket: Ticket): void;
  /** Gives an entry to readers while it is written behind, whatever the settings, until `writing` ends or it changes. */
  hold(entry: Entry, writing: Promise<unknown>): void;
  isHeld(id: string): boolean;
  drop(subject: Subject): void;
  ids(): string[];
}

const DEFAULT_TTL = { signalled: Infinity, eventual: 5000, none: 0 };
/** Roughly what the objects around a value take. */
const OVERHEAD = 200;

export function createHotTier(
  settings: HotSettings | false | undefined,
  clock: Clock,
  getCoherence: () => Connection['coherence'],
): HotTier {
  const { maxBytes = 16e6, maxEntries = 10_000, ttl } = settings || {};
  const copies = createBoundedMap<{ entry: Entry; until: number }>({ maxBytes, maxEntries });
  const held = new Map<string, Entry>();

  return {
    get(id, now) {
      const copy = copies.get(id);
      return copy && now < copy.until ? copy.entry : held.get(id);
    },

    getFresh(id) {
      const copy = copies.get(id);
      if (!copy || Math.min(copy.until, copy.entry.expiresAt) === Infinity) return copy?.entry;
      const now = clock();
      return now < copy.until && isWithin(copy.entry, {}, now) ? copy.entry : undefined;
    },

    warm(entry, ticket) {
      const coherence = getCoherence();
      const trusted = ttl ?? (DEFAULT_TTL[coherence] || (settings ? Infinity : 0));
      if (settings === false || !trusted || entry.unverified || hasChanged(ticket, entry.tags)) return;
      const now = clock();
      // Unless others' writes are signalled, an expired entry may have been refreshed, so the store is asked.
      const until = Math.min(now + trusted, coherence === 'signalled' ? keepUntil(entry) : entry.expiresAt);
      const size = rawSize(entry) + entry.id.length + OVERHEAD;
      // A copy that cannot be kept must still displace the one before it.
      if (until <= now || !copies.set(entry.id, { entry, until }, { size, keepUntil: until }, now)) {
        copies.delete(entry.id);
      }
    },

    hold(entry, writing) {
      // Where every read asks the store, this one may not pass over what others have done meanwhile.
      if (getCoherence() === 'none') return;
      held.set(entry.id, entry);
      writing.then(() => held.get(entry.id) === entry && held.delete(entry.id));
    },

    isHeld: (id) => held.has(id),

    ids: () => copies.values().map(({ entry }) => entry.id),

    drop(subject) {
      const covered = (scope: Scope): string[] =>
        [...copies.values().map(({ entry }) => entry), ...held.values()]
          .filter(({ id, tags }) => covers(scope, id, tags))
          .map(({ id }) => id);
      for (const id of 'ids' in subject ? subject.ids : covered(subject)) {
        copies.delete(id);
        held.delete(id);
      }
    },
  };
}
