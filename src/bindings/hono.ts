import type { Context, MiddlewareHandler } from 'hono';
import { matchedRoutes } from 'hono/route';
import type { Cache } from '../cache/api/cache.js';
import { cachedHandler, type HttpOptions, type Purging, parseCacheControl } from '../http/index.js';

function executionOf(context: Context): Context['executionCtx'] | undefined {
  try {
    return context.executionCtx;
  } catch {
    // Only some runtimes have one.
    return undefined;
  }
}

const headersOf = (context: Context): Headers => context.newResponse(null).headers;

/** Whether middleware has marked the response as one visitor's own. */
const isPersonal = (headers: Headers): boolean =>
  headers.has('set-cookie') ||
  ['private', 'no-store', 'no-cache'].some((name) => parseCacheControl(headers.get('cache-control')).has(name));

/** A context with a response of its own, and all else shared. */
function forkOf(context: Context, request: Request): Context {
  const fork: Context = new (context.constructor as typeof Context)(request, {
    env: context.env,
    executionCtx: executionOf(context) as never,
  });
  context.req.raw = request;
  for (const name of ['req', 'var', 'get', 'set', 'notFound'] as const)
    Object.defineProperty(fork, name, { get: () => context[name] });
  return fork;
}

/**
 * Runs the handlers after `index`. `next` would not do: a refresh runs after the visitor has been answered, and the
 * headers that earlier middleware set for one visitor must not be stored for all.
 */
async function render(context: Context, fork: Context, index: number): Promise<Response> {
  const routes = matchedRoutes(context);
  const vary = headersOf(context).get('vary');
  async function run(at: number): Promise<void> {
    context.req.routeIndex = Math.min(at, routes.length - 1);
    const response = await (at < routes.length ? routes[at].handler(fork, () => run(at + 1)) : fork.notFound());
    if (response && !fork.finalized) fork.res = response;
  }
  await run(index + 1);
  if (!fork.finalized) throw new Error('A handler gave no Response and did not await next().');
  if (vary) fork.header('vary', vary, { append: true });
  if (isPersonal(headersOf(context)) && !isPersonal(fork.res.headers)) fork.header('cache-control', 'private');
  return fork.res;
}

/**
 * `cachedHandler` as middleware. It caches what the handlers after it give. Put renderers after it too.
 *
 * @example
 * app.use('/posts/*', honoCache(cache, { ttl: '1m', staleWhileRevalidate: '1h' }));
 */
export function honoCache<Types>(cache: Cache<Types>, options?: HttpOptions): MiddlewareHandler & Purging {
  const cached = cachedHandler(
    cache,
    (request, answer: (request: Request) => Promise<Response>) => answer(request),
    options,
  );
  const middleware: MiddlewareHandler = async (context, next) => {
    const { raw, routeIndex } = context.req;
    if (isPersonal(headersOf(context))) return next();
    let hasPassed = false;
    let fork: Context | undefined;
    const answer = async (request: Request): Promise<Response> => {
      hasPassed = request === raw;
      if (hasPassed) return next().then(() => context.res);
      fork = forkOf(context, request);
      return render(context, fork, routeIndex).catch(async (error) => {
        // A thrown 404 or 403 is an answer and no failure, so the stored page must not stand in for it.
        if (error?.status < 500 && error.getResponse) await cached.purge({ url: request.url });
        throw error;
      });
    };
    const response = await cached(raw, answer).catch((error) => {
      // The app's error handler answers with the headers that were set so far.
      for (const [name, value] of fork ? headersOf(fork) : [])
        context.header(name, value, { append: name === 'set-cookie' });
      throw error;
    });
    if (!hasPassed) return response.status < 200 ? response : context.newResponse(response.body, response);
    // Hono would copy the old headers over those of the new response.
    context.res = undefined;
    context.res = response;
    return undefined;
  };
  return Object.assign(middleware, { purge: cached.purge });
}
