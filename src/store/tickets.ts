// A read or a load takes a ticket when it starts, and asks at its end whether its result has been outdated.
import type { Scope } from './contract.js';
import { covers } from './items.js';

/** What a change concerns: some ids, or a scope. */
export type Subject = { readonly ids: readonly string[] } | Scope;

/** The changes to one id form a chain, oldest first. What no ticket can reach any more is garbage. */
interface Link<Change> {
  next?: Link<Change> & { readonly change: Change; readonly turn: number };
}

export interface Ticket<Change = Subject> {
  readonly id: string;
  /** Its place in the sequence of all tickets and changes. */
  readonly turn: number;
  /** The changes after this turn count against it. */
  readonly sinceTurn: number;
  /** The end of the id's chain, as it was at that turn. */
  readonly since: Link<Change>;
  isClosed?: boolean;
}

export interface Tickets<Change> {
  /** With `like`, an open ticket, the new one counts the changes since that one was taken. */
  open(id: string, like?: Ticket<Change>): Ticket<Change>;
  /**
   * For work that does not know its id yet. It counts the changes to any id that `isWide` picks, and needs no closing.
   * Give it an id to ask `hasChanged`, and test there whether a change to some ids concerns that one.
   */
  openWide(): Ticket<Change>;
  close(ticket: Ticket<Change>): void;
  /** With an earlier `turn`, the change counts only against the tickets from before that turn. */
  notify(change: Change, turn?: number): void;
  /** The ids that have a ticket open. */
  ids(): string[];
}

export function createTickets<Change extends Subject>(isWide?: (change: Change) => boolean): Tickets<Change> {
  const chains = new Map<string, { last: Link<Change>; tickets: number }>();
  const wide: { last: Link<Change> } = { last: {} };
  let turns = 0;
  const ids = (): string[] => [...chains.keys()];
  const idsOf = (subject: Subject): readonly string[] =>
    'ids' in subject ? subject.ids : ids().filter((id) => id.startsWith(subject.prefix));
  return {
    ids,
    open(id, like) {
      const chain = chains.get(id) ?? { last: {}, tickets: 0 };
      if (!chain.tickets++) chains.set(id, chain);
      const turn = turns++;
      return { id, turn, sinceTurn: like?.sinceTurn ?? turn, since: like?.since ?? chain.last };
    },
    openWide() {
      const turn = turns++;
      return { id: '', turn, sinceTurn: turn, since: wide.last };
    },
    close(ticket) {
      const chain = chains.get(ticket.id);
      if (chain && !ticket.isClosed && !--chain.tickets) chains.delete(ticket.id);
      ticket.isClosed = true;
    },
    notify(change, turn = turns++) {
      const append = (chain: { last: Link<Change> } | undefined): void => {
        if (!chain) return;
        chain.last.next = { change, turn };
        chain.last = chain.last.next;
      };
      for (const id of idsOf(change)) append(chains.get(id));
      if (isWide?.(change)) append(wide);
    },
  };
}

/** Those of a value, or `'any'` where they are not known. */
export type Tags = readonly string[] | 'any';

/** Whether a change since the ticket was taken concerns a value with these tags, and passes `test`. */
export function hasChanged<Change extends Subject>(
  { id, since, sinceTurn }: Ticket<Change>,
  tags: Tags,
  test?: (change: Change, turn: number) => boolean,
): boolean {
  for (let link = since.next; link; link = link.next) {
    const subject: Subject = link.change;
    const concerns =
      link.turn > sinceTurn && ('ids' in subject || covers(subject, id, tags === 'any' ? (subject.tags ?? []) : tags));
    if (concerns && (!test || test(link.change, link.turn))) return true;
  }
  return false;
}
