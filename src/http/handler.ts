import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/layers/interface.js';
import { callback, optionsParser, refuse } from '../options/parse.js';
import { onDeno } from '../runtime/detect.js';
import { createGateway, type Gateway } from './exchange.js';
import { handle } from './gateway.js';
import { type Purging, purge } from './purge.js';
import { refuseOutboxes } from './queue.js';
import { handlerCall, type Render } from './request/handler-call.js';
import { HTTP_OPTIONS, type HttpOptions } from './rules.js';

export type Handler<Rest extends unknown[]> = (request: Request, ...rest: Rest) => Response | PromiseLike<Response>;

export type CachedHandler<Rest extends unknown[]> = ((request: Request, ...rest: Rest) => Promise<Response>) & Purging;

/** Deno's second argument throws once its request has been answered, and a refresh goes on after that. */
const lasting = <T>(argument: T): T =>
  onDeno() && Object(argument).remoteAddr
    ? Object.create(null, {
        remoteAddr: { value: Object(argument).remoteAddr, enumerable: true },
        completed: { get: () => Object(argument).completed },
      })
    : argument;

/** Bun's second argument knows a visitor only by the Request that it made. */
const knowing = <T>(argument: T, copy: Request, original: Request): T =>
  copy !== original && Object(argument).requestIP
    ? (new Proxy(argument as object, {
        get(server, name) {
          const member = Reflect.get(server, name);
          if (typeof member !== 'function') return member;
          return (...args: unknown[]) =>
            member.apply(
              server,
              args.map((each) => (each === copy ? original : each)),
            );
        },
      }) as T)
    : argument;

export function createPageGateway(cache: Cache, options: HttpOptions | undefined): Gateway {
  const settings = optionsParser(HTTP_OPTIONS)(options);
  refuseOutboxes(settings);
  return createGateway(cache, 'page', settings, { shared: true, wrapsApp: true });
}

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
  const gateway = createPageGateway(checkCache(cache, 'cachedHandler'), options);
  callback(handler, 'The second argument of cachedHandler()');

  const cached = async (given: Request, ...rest: Rest): Promise<Response> => {
    if (typeof given?.url !== 'string') refuse('The argument of a handler', 'a Request', given);
    const kept = rest.map(lasting) as Rest;
    const render: Render = (request, forwarding) =>
      handler(
        request,
        ...((forwarding?.mayOutlive ? kept : rest).map((each) => knowing(each, request, given)) as Rest),
      );
    return handle(gateway, handlerCall(gateway, given, render));
  };
  return Object.assign(cached, { purge: (what: unknown) => purge(gateway, what) });
}
