import { hasChanged, type Tags } from '../../store/tickets.js';
import type { CacheChange, Ticket, Tickets } from '../state/changes.js';
import type { LayerTicket } from './interface.js';

export function takeTicket(tickets: Tickets, prefix: string, ownTags: readonly string[]): LayerTicket {
  let ticket: Ticket | undefined = tickets.openWide();
  const hasAny = (id: string, tags: Tags, test: (change: CacheChange) => boolean): boolean =>
    !ticket || hasChanged({ ...ticket, id }, tags, test);

  return {
    isCleared: () => hasAny(prefix, [], ({ type }) => type === 'invalidate'),

    isInvalidated({ key, tags = [] } = {}) {
      const id = key === undefined ? prefix : `${prefix}:${key}`;
      const concerns = (change: CacheChange): boolean =>
        !('ids' in change) || (change.matches?.(id) ?? change.ids.includes(id));
      return hasAny(id, tags === 'any' ? tags : [...ownTags, ...tags], concerns);
    },

    close() {
      ticket = undefined;
    },
  };
}
