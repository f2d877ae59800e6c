// What can happen to an entry, and what each kind of change means for the calls under way. Every kind drops the hot
// copy. docs/architecture.md has the races that this closes.
import type { Scope } from '../../store/contract.js';
import { type Ticket as AnyTicket, type Tickets as AnyTickets, hasChanged } from '../../store/tickets.js';

type IdChangeType =
  /** This cache was asked to replace or remove the entry, whatever it holds. */
  | 'set'
  | 'delete'
  /** A value was written that may build on the one before: by a read-modify-write, or by another connection. */
  | 'write'
  /** This cache was asked to treat the value as stale. */
  | 'expire'
  /** A read-modify-write was asked for, which may turn out to write nothing. */
  | 'modify'
  /** A loader's value is on its way to the store. */
  | 'fill'
  /** The entry was dropped for its age or for room, and its value is no less right. */
  | 'evict';

export type CacheChange =
  /** `matches` is given where more ids may be concerned than the cache knows of. */
  | { readonly type: IdChangeType; readonly ids: readonly string[]; readonly matches?: (id: string) => boolean }
  /** `doubt`: signals may have been missed, so anything in the scope may have changed. */
  | ({ readonly type: 'invalidate' | 'doubt' } & Scope);

export type Ticket = AnyTicket<CacheChange>;
export type Tickets = AnyTickets<CacheChange>;

/** Drops the hot copies that a change covers, and tells the calls under way. `turn` backdates it: see `Tickets`. */
export type Announce = (change: CacheChange, turn?: number) => void;

/** Whether the change makes a value that was read or loaded before it unfit to give or to store. */
export const outdates = ({ type }: CacheChange): boolean => type !== 'modify' && type !== 'fill' && type !== 'evict';

/** Whether the change says that values are wrong, and puts none in their place. A layer's ticket counts these. */
export const isInvalidation = ({ type }: CacheChange): boolean =>
  type === 'delete' || type === 'expire' || type === 'invalidate' || type === 'doubt';

/** Whether a value with these tags has been replaced or invalidated since the ticket was taken. */
export const isOutdated = (ticket: Ticket, tags: readonly string[]): boolean => hasChanged(ticket, tags, outdates);

/** As `isOutdated`, but a value that has only been expired by its tags will still do as a stale one. */
export const isWithdrawn = (ticket: Ticket, tags: readonly string[]): boolean =>
  hasChanged(ticket, tags, (change) => outdates(change) && !('soft' in change));

/** Whether a later call leaves nothing of the entry, so that an earlier read-modify-write need not land. */
export const isOverwritten = (ticket: Ticket, tags: readonly string[]): boolean =>
  hasChanged(ticket, tags, (change) => ['set', 'delete', 'invalidate'].includes(change.type) && !('soft' in change));
