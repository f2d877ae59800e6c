import type { Gateway } from '../exchange.js';
import { isOwnTag } from '../request/keys.js';

/** An entry that is about to be stored. Its `tags` are left out if they are not all known yet. */
interface Subject {
  keys: readonly string[];
  tags?: readonly string[] | undefined;
}

/** Notes the invalidations between the call and its load, after which the cache does so itself. */
export interface InvalidationWatch {
  /** Whether the cache was cleared. With an entry, also whether that may have been deleted, by key or by tag. */
  happened(entry?: Subject): boolean;
  stop(): void;
}

export function watchInvalidations({ cache }: Pick<Gateway, 'cache'>): InvalidationWatch {
  let cleared = false;
  const deletedTags = new Set<string>();
  const deletedKeys = new Set<string>();
  const stop = cache.on('*', (event) => {
    if (event.type === 'delete') deletedKeys.add(event.key);
    else if (event.type === 'invalidate' && event.tags) for (const tag of event.tags) deletedTags.add(tag);
    else if (event.type === 'invalidate') cleared = true;
  });
  // Any tag of the app's may be one that the cache adds to its entries, which cannot be seen from here.
  const concerns = ({ keys, tags }: Subject): boolean =>
    keys.some((key) => deletedKeys.has(key)) ||
    [...deletedTags].some((tag) => !isOwnTag(tag) || !tags || tags.includes(tag));
  return { stop, happened: (entry) => cleared || (!!entry && concerns(entry)) };
}
