import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import { callback, optionsParser, refuse } from '../options/parse.js';
import { type Call, createGateway } from './exchange.js';
import { handle } from './gateway.js';
import { type Purging, purge } from './purge.js';
import { HTTP_OPTIONS, type HttpOptions } from './rules.js';

export type Handler<Rest extends unknown[]> = (request: Request, ...rest: Rest) => Response | PromiseLike<Response>;

export type CachedHandler<Rest extends unknown[]> = ((request: Request, ...rest: Rest) => Promise<Response>) & Purging;

/** The requests that a cache is loading. A handler inside, on the same cache, would wait for that very load. */
const loading = new WeakMap<Request, unknown>();

/** Deno's second argument throws once its request has been answered, and a refresh goes on after that. */
const lasting = <T>(argument: T): T =>
  'Deno' in globalThis && Object(argument).remoteAddr
    ? Object.create(null, {
        remoteAddr: { value: Object(argument).remoteAddr, enumerable: true },
        completed: { get: () => Object(argument).completed },
      })
    : argument;

/**
 * A page cache for a `Request → Response` handler. A page lives for `ttl`, or else for what its `Cache-Control`
 * says, or else for the cache's own `ttl`.
 *
 * @example
 * export default { fetch: cachedHandler(cache, render, { ttl: '1m', staleWhileRevalidate: '1h' }) };
 */
export function cachedHandler<Types, Rest extends unknown[]>(
  cache: Cache<Types>,
  handler: Handler<Rest>,
  options?: HttpOptions,
): CachedHandler<Rest> {
  const settings = optionsParser(HTTP_OPTIONS)(options);
  const gateway = createGateway(checkCache(cache, 'cachedHandler'), 'page', settings, true);
  callback(handler, 'The second argument of cachedHandler()');

  const cached = async (given: Request, ...rest: Rest): Promise<Response> => {
    if (typeof given?.url !== 'string') refuse('The argument of a handler', 'a Request', given);
    if (loading.get(given) === cache) return handler(given, ...rest);
    const kept = rest.map(lasting) as Rest;
    // Deno closes the request too.
    const request = given.method === 'GET' && !given.headers.has('upgrade') ? new Request(given) : given;
    const call: Call = {
      request,
      signal: request.signal ?? new AbortController().signal,
      // A visitor's reload must not reach past a page cache.
      directives: new Map(),
      validates: false,
      keepAlive: cache.waitUntil,
      async send(changes) {
        if (!changes) return handler(given, ...rest);
        const copy = new Request(request, changes);
        loading.set(copy, cache);
        return handler(copy, ...kept);
      },
    };
    return handle(gateway, call);
  };
  return Object.assign(cached, { purge: (what: unknown) => purge(gateway, what) });
}
