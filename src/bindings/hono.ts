import type { Context, MiddlewareHandler, Next } from 'hono';
import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/layers/interface.js';
import { directivesOf } from '../http/fields.js';
import { handle } from '../http/gateway.js';
import { createPageGateway } from '../http/handler.js';
import { type Purging, purge } from '../http/purge.js';
import { handlerCall, type Render } from '../http/request/handler-call.js';
import type { HttpOptions } from '../http/rules.js';
import { createFork } from './hono-fork.js';
import { headersOf, withEarlierHeaders, withoutEarlierHeaders } from './hono-headers.js';

/** Whether middleware has marked the response as one visitor's own. */
const isPersonal = (headers: Headers): boolean =>
  headers.has('set-cookie') || ['private', 'no-store', 'no-cache'].some((name) => directivesOf(headers).has(name));

/** Lets Hono itself run the handlers that come next. */
async function runNext(context: Context, request: Request, next: Next): Promise<Response> {
  const { raw } = context.req;
  context.req.raw = request;
  try {
    await next();
  } finally {
    context.req.raw = raw;
  }
  if (!context.finalized) throw new Error('A handler gave no Response and did not await next().');
  return context.res;
}

/**
 * `cachedHandler` as middleware. It caches what the handlers after it give.
 *
 * @example
 * app.use('/posts/*', honoCache(cache, { ttl: '1m', staleWhileRevalidate: '1h' }));
 */
export function honoCache<Types>(cache: Cache<Types>, options?: HttpOptions): MiddlewareHandler & Purging {
  const gateway = createPageGateway(checkCache(cache, 'honoCache'), options);
  const middleware: MiddlewareHandler = async (context, next) => {
    const { raw, routeIndex } = context.req;
    const earlier = headersOf(context);
    let fork: ReturnType<typeof createFork> | undefined;
    /** Set once Hono has run the handlers: to what the response is still to get from earlier middleware. */
    let owed: Headers | undefined;

    const render: Render = async (request, forwarding) => {
      if (forwarding?.mayOutlive) {
        fork = createFork(context, request, earlier);
        return withoutEarlierHeaders(await fork.run(routeIndex + 1), earlier, true);
      }
      const response = await runNext(context, request, next);
      owed = forwarding ? earlier : new Headers();
      return forwarding ? withoutEarlierHeaders(response, earlier, false) : response;
    };
    const call = handlerCall(gateway, raw, render);
    const refusal = (): string | undefined => {
      if (fork ? fork.hasFailed() : context.error) return 'error';
      // A handler in a fork can reach the visitor's own context, with `getContext()`.
      return fork && isPersonal(headersOf(context)) ? 'private' : call.refusal?.();
    };

    try {
      const response = await handle(gateway, { ...call, refusal, isPrivate: isPersonal(earlier) });
      const answer = withEarlierHeaders(response, owed ?? headersOf(context));
      // Hono would copy the old headers over those of the new response.
      context.res = undefined;
      context.res = answer;
    } catch (error) {
      fork?.handOverHeaders();
      throw error;
    }
  };
  return Object.assign(middleware, { purge: (what: unknown) => purge(gateway, what) });
}
