import type { Cache } from '../cache/api/cache.js';
import type { Mask } from './mask.js';
import { previewOf } from './preview.js';
import type { LiveEntry } from './types.js';

/** `namespace` is an event's, and so counts from the root of the cache, of which `watched` may be a view. */
function viewOf(watched: Cache, namespace: string): Cache {
  const inner = namespace.slice(watched.stats().namespace.length).split('/').filter(Boolean);
  return inner.reduce((view, name) => view.namespace(decodeURIComponent(name)), watched);
}

export function liveEntry(watched: Cache, namespace: string, key: string, mask: Mask, previewSize: number): LiveEntry {
  const cache = viewOf(watched, namespace);
  return {
    async read() {
      const entry = await cache.getEntry(key, { silent: true, maxAge: Infinity });
      return (
        entry && {
          ...entry,
          key: mask.text(key),
          tags: entry.tags.map((tag) => mask.text(tag)),
          value: previewOf(entry.value, mask, previewSize),
        }
      );
    },
    expire: () => cache.expire(key),
    delete: () => cache.delete(key),
  };
}
