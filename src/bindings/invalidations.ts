// Tells a binding whether what its host holds is from before an invalidation, so that it is not written back.

import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent } from '../cache/api/event-types.js';
import { onceCollected } from '../runtime/collected.js';

export interface Invalidations {
  /**
   * Gives a function that says whether the binding's entries have been invalidated since. Only a write shows which
   * tags they get from the cache, so after the first one, ask again.
   */
  mark(): () => boolean;
}

/** Each invalidation is a link, and a mark holds the chain from its own on. */
interface Link {
  /** `undefined` for one that concerns every entry. */
  tags?: readonly string[] | undefined;
  next?: Link;
}

type Listener = { hear(event: CacheEvent): void };

/** A binding has no end that it is told of, so the cache must not keep one alive that the app has dropped. */
function listenWeakly(cache: Cache, listener: Listener): void {
  const held = 'WeakRef' in globalThis ? new WeakRef(listener) : strongRef(listener);
  const stops = (['set', 'invalidate'] as const).map((type) => cache.on(type, (event) => held.deref()?.hear(event)));
  for (const stop of stops) onceCollected(listener, stop);
}

const strongRef = (listener: Listener): { deref(): Listener } => ({ deref: () => listener });

/** `cache` is the view that the binding writes through. `onInvalidate` hears whether it was cleared. */
export function trackInvalidations(cache: Cache, onInvalidate: (isCleared: boolean) => void): Invalidations {
  let last: Link = {};
  let ownTags: readonly string[] | undefined;
  const tracker: Invalidations & Listener = {
    hear(event) {
      if (event.type === 'set' && !ownTags && event.namespace === cache.stats().namespace) ownTags = event.tags;
      if (event.type !== 'invalidate') return;
      last.next = { tags: event.tags };
      last = last.next;
      onInvalidate(!event.tags && !event.uncertain);
    },
    mark() {
      const marked = last;
      return () => {
        for (let link = marked.next; link; link = link.next) {
          if (!link.tags || link.tags.some((tag) => ownTags?.includes(tag))) return true;
        }
        return false;
      };
    },
  };
  listenWeakly(cache, tracker);
  return tracker;
}
