// Runs the handlers after the cache on a context of their own. Hono's `next` cannot do that, and a request that may
// still be running when its visitor has been given a stored page must not write to that visitor's response.
import type { Context } from 'hono';
import { matchedRoutes } from 'hono/route';
import { headersOf } from './hono-headers.js';

export interface Fork {
  /** Runs the matched handlers from `index` on. It rejects with an error that none of them answers. */
  run(index: number): Promise<Response>;
  hasFailed(): boolean;
  /** Gives the visitor's context the headers that were set, for the app's error handler to answer with. */
  handOverHeaders(): void;
}

function executionOf(context: Context): Context['executionCtx'] | undefined {
  try {
    return context.executionCtx;
  } catch {
    // Only some runtimes have one.
    return undefined;
  }
}

/** A context with a response of its own, and all else shared. */
function forkOf(context: Context, request: Request): Context {
  const fork: Context = new (context.constructor as typeof Context)(request, {
    env: context.env,
    executionCtx: executionOf(context) as never,
  });
  context.req.raw = request;
  for (const name of ['req', 'var', 'get', 'set'] as const)
    Object.defineProperty(fork, name, { get: () => context[name] });

  // These two answer with the headers of the visitor's response, which may be the stale page's by now.
  const own = async (made: Response | Promise<Response>, keepsStatus: boolean): Promise<Response> => {
    const { body, headers, status } = await made;
    const type = headers.get('content-type');
    return fork.newResponse(body, keepsStatus ? (status as never) : undefined, type ? { 'content-type': type } : {});
  };
  fork.notFound = () => own(context.notFound(), true);
  fork.setRenderer((...content) => own(context.render(...content), false));
  const layout = context.getLayout();
  if (layout) fork.setLayout(layout);
  return fork;
}

export function createFork(context: Context, request: Request, earlier: Headers): Fork {
  const routes = matchedRoutes(context);
  const fork = forkOf(context, request);
  for (const [name, value] of earlier) fork.header(name, value);

  // As in Hono, a throw becomes a response where it happens, so that middleware goes on after its `next()`. The app's
  // error handler is out of reach here, so that response is an empty one with the status.
  async function dispatch(at: number): Promise<void> {
    context.req.routeIndex = Math.min(at, routes.length - 1);
    try {
      if (at >= routes.length && fork.finalized) return;
      const response = await (at < routes.length ? routes[at].handler(fork, () => dispatch(at + 1)) : fork.notFound());
      if (response && !fork.finalized) fork.res = response;
    } catch (error) {
      // This is Hono's own test.
      if (!(error instanceof Error)) throw error;
      fork.error = error;
      fork.res = fork.newResponse(null, 'getResponse' in error ? Object(error).status : 500);
    }
  }

  return {
    async run(index) {
      await dispatch(index);
      if (!fork.finalized) throw new Error('A handler gave no Response and did not await next().');
      if (fork.error && !fork.res.body && !fork.res.headers.has('location')) throw fork.error;
      return fork.res;
    },
    hasFailed: () => !!fork.error,
    handOverHeaders() {
      for (const [name, value] of headersOf(fork)) context.header(name, value, { append: name === 'set-cookie' });
    },
  };
}
