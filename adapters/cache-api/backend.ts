import { randomToken } from '../../src/crypto/random.js';
import { fail } from '../../src/errors/cache-error.js';
import { isQuotaError } from '../../src/errors/causes.js';
import { onWorkers } from '../../src/runtime/detect.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { parseHead, unwrap } from '../../src/store/bytes/envelope.js';
import { escapeId, nameOf, namePrefix } from '../../src/store/bytes/names.js';
import { rootOf } from '../../src/store/ids.js';

export interface Location {
  cacheName: string;
  origin: string;
}

const HEAD = 'stashline-head';
const LONGEST_HEAD = 1024;
const YEAR_SECONDS = 365 * 86_400;

/**
 * Every runtime has a `keys` method, and some throw from it or answer wrongly, so it is tried. WebKit lists the first
 * request that was put for a URL, so there a listing has only URLs to go by.
 */
async function whatIsListed({ cacheName, origin }: Location): Promise<'heads' | 'urls' | undefined> {
  const cache = await caches.open(cacheName);
  // Trying would spend the request's subrequests on a known answer.
  if (onWorkers()) return undefined;
  const url = `${origin}/probe/${escapeId(randomToken())}`;
  try {
    await cache.keys(url);
    for (const head of ['old', 'new']) await cache.put(new Request(url, { headers: { [HEAD]: head } }), new Response());
    const listed = (await cache.keys()).find((request) => request.url === url);
    await cache.delete(url);
    return listed && (listed.headers.get(HEAD) === 'new' ? 'heads' : 'urls');
  } catch (error) {
    // A full disk says nothing about listing, and reads and removals must still work.
    return isQuotaError(error) ? 'urls' : undefined;
  }
}

/** `beforeChange` may throw, and is called with no wait between it and the change. */
export async function cacheBackend(location: Location, beforeChange: () => void): Promise<Backend> {
  if (!globalThis.caches)
    fail('UNSUPPORTED', 'There is no Cache API here (pages need HTTPS or localhost): use autoStore().');
  const listable = await whatIsListed(location);
  const base = `${location.origin}/stashline/`;
  const urlOf = async (id: string): Promise<string> => base + (await nameOf(id));

  // Each Stashline cache has a named cache for its entries and one for its marks. Deleting a named cache is the
  // only way to empty a large one, as `keys()` fails past about 10 MB of requests.
  const bucketOf = (id: string): string => `${location.cacheName}:${escapeId(rootOf(id))}`;
  // A handle outlives its cache's deletion by another tab, so handles are shared within a tick and no longer.
  const handles = new Map<string, Promise<Cache>>();
  const open = (id: string): Promise<Cache> => {
    const bucket = bucketOf(id);
    if (!handles.size) queueMicrotask(() => handles.clear());
    const handle = handles.get(bucket) ?? caches.open(bucket);
    handles.set(bucket, handle);
    return handle;
  };
  const locate = (id: string): Promise<[Cache, string]> => Promise.all([open(id), urlOf(id)]);

  const read = async (cache: Cache, url: string): Promise<Uint8Array<ArrayBuffer> | undefined> => {
    const response = await cache.match(url);
    return response && new Uint8Array(await response.arrayBuffer());
  };
  const requestsUnder = async (cache: Cache, prefix: string): Promise<Request[]> => {
    const start = base + namePrefix(prefix);
    return (await cache.keys()).filter(({ url }) => url.startsWith(start));
  };

  async function* list(prefix: string): AsyncIterable<string | Uint8Array<ArrayBuffer>> {
    const cache = await open(prefix);
    for (const request of await requestsUnder(cache, prefix)) {
      const listed = (listable === 'heads' && request.headers.get(HEAD)) || (await read(cache, request.url));
      if (listed) yield listed;
    }
  }

  async function purge(prefix: string): Promise<void> {
    if (prefix === rootOf(prefix)) {
      for (const bucket of [bucketOf(prefix), bucketOf(`:${prefix}`)]) {
        beforeChange();
        await caches.delete(bucket);
      }
      return;
    }
    const cache = await open(prefix);
    // A name keeps only the start of a long id, so under a very long prefix the id itself has to be checked.
    const isInside = async ({ url, headers }: Request): Promise<boolean> => {
      if (namePrefix(prefix) === escapeId(prefix)) return true;
      const head = parseHead(headers.get(HEAD) ?? '') ?? unwrap((await read(cache, url)) ?? new Uint8Array())?.head;
      return head?.id.startsWith(prefix) ?? true;
    };
    const remove = async (request: Request): Promise<void> => {
      if (!(await isInside(request))) return;
      beforeChange();
      await cache.delete(request.url);
    };
    await Promise.all((await requestsUnder(cache, prefix)).map(remove));
  }

  return {
    // The caches that cannot list are the ones at the edge, which evict as they please.
    lossy: !listable,
    expires: !listable,
    eventual: !listable,
    ...(listable && { list, purge }),

    get: async (id) => read(...(await locate(id))),

    async put(id, bytes, { ttl, head }) {
      const [cache, url] = await locate(id);
      // Cloudflare expires by this header. Browsers and Deno ignore it.
      const seconds = Math.min(Math.max(Math.ceil(ttl / 1000), 1), YEAR_SECONDS);
      const response = new Response(bytes, {
        headers: { 'cache-control': `max-age=${seconds}`, 'content-type': 'application/octet-stream' },
      });
      beforeChange();
      // `keys()` gives requests back with their headers, so a listing need not read any body.
      await cache.put(
        listable === 'heads' && head.length <= LONGEST_HEAD ? new Request(url, { headers: { [HEAD]: head } }) : url,
        response,
      );
    },

    async delete(id) {
      const [cache, url] = await locate(id);
      beforeChange();
      await cache.delete(url);
    },
  };
}
