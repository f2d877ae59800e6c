// Tells a binding whether what its host holds is from before an invalidation, so that it is not written back.
import type { Cache } from '../cache/api/cache.js';

export interface Invalidations {
  /** Gives a function that says whether the cache has been invalidated since. */
  mark(): () => boolean;
}

/** `cache` is the view that the binding writes through. `onInvalidate` hears whether it was cleared. */
export function trackInvalidations(cache: Cache, onInvalidate?: (isCleared: boolean) => void): Invalidations {
  let count = 0;
  /** The tags that the view gives its entries, which only its first write shows. */
  let ownTags: readonly string[] | undefined;
  const stop = cache.on('set', ({ tags, namespace }) => {
    if (!tags || namespace !== cache.stats().namespace) return;
    ownTags = tags;
    stop();
  });
  cache.on('invalidate', ({ tags, uncertain }) => {
    if (tags?.some((tag) => ownTags?.includes(tag) ?? true) ?? true) count++;
    onInvalidate?.(!tags && !uncertain);
  });
  return {
    mark() {
      const marked = count;
      return () => marked !== count;
    },
  };
}
