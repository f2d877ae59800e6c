// Turns a visitor's request into a call. The handler gets the host's own Request wherever that can be done.

import { onBun, onDeno } from '../../runtime/detect.js';
import type { Call, Forwarding, Gateway } from '../exchange.js';
import { CONDITIONS } from '../fields.js';
import { isMutable } from '../host-objects.js';
import { withSliceStatus } from './bun-slices.js';
import { copyRequest } from './copy-request.js';
import { sendAs } from './nesting.js';

/** Runs the handler. `forwarding` is left out for a request that only passes through. */
export type Render = (request: Request, forwarding?: Forwarding) => Response | PromiseLike<Response>;

function changedFields(before: Headers, after: Headers): string[] {
  const [was, is] = [new Map(before), new Map(after)];
  return [...new Set([...was.keys(), ...is.keys()])].filter((name) => was.get(name) !== is.get(name));
}

/** Bun finds a visitor by the identity of the Request, so its fields are hidden in place, where a host allows that. */
async function withoutFields<T>({ headers }: Request, names: string[], work: () => Promise<T>): Promise<T> {
  const hidden = [...headers].filter(([name]) => names.includes(name));
  for (const name of names) headers.delete(name);
  try {
    return await work();
  } finally {
    for (const [name, value] of hidden) headers.set(name, value);
  }
}

/**
 * Next.js and Bun add `Set-Cookie` after the handler has returned. Bun's request lists what it will add. Next's does
 * not, but `cookies()` begins by reading the Cookie field, so a route that reads it is taken to be about one visitor.
 */
function watchCookies(request: Request): () => string | undefined {
  let wasRead = false;
  if ('nextUrl' in request) {
    const { headers } = request;
    const read = headers.get.bind(headers);
    const get = (name: string): string | null => {
      wasRead ||= name === 'cookie';
      return read(name);
    };
    Object.defineProperty(headers, 'get', { value: get, configurable: true, writable: true });
  }
  return () => {
    if (Object(request).cookies?.toSetCookieHeaders?.().length) return 'set-cookie';
    return wasRead ? 'cookies' : undefined;
  };
}

/** Gives the visitor's signal, if the handler may have seen it. Deno prints a warning once a signal has been read. */
function watchSignal(request: Request): () => AbortSignal | undefined {
  let seen = onDeno() ? undefined : request.signal;
  const get = (): AbortSignal | undefined => {
    seen = Reflect.get(Object.getPrototypeOf(request), 'signal', request);
    return seen;
  };
  if (onDeno()) Object.defineProperty(request, 'signal', { get, configurable: true });
  return () => seen;
}

export function handlerCall(gateway: Gateway, request: Request, render: Render): Call {
  let visitorsSignal: ReturnType<typeof watchSignal> | undefined;
  // Deno closes a request once it has been answered, and keeps only what was read before.
  const { url } = request;
  const received = onDeno() ? new Request(url, { method: request.method, headers: request.headers }) : request;

  function forward(forwarding: Forwarding): Promise<Response> {
    const { headers, body, mayOutlive } = forwarding;
    const run = (given: Request): Promise<Response> => sendAs(gateway, given, () => render(given, forwarding));
    const changed = changedFields(received.headers, headers);
    const canHide = changed.every((name) => CONDITIONS.includes(name)) && isMutable(request.headers);
    // Deno also aborts the signal of a request that has been answered, and any host may drop its body.
    const isTooShortLived = mayOutlive && (onDeno() || body);
    visitorsSignal = isTooShortLived ? undefined : watchSignal(request);
    if (isTooShortLived || forwarding.url !== url || (changed.length && !canHide)) {
      const signal = visitorsSignal?.() ?? forwarding.signal;
      const copy = copyRequest(request, forwarding.url, { headers, signal, ...(body && { body }) });
      if (onDeno() && !isTooShortLived)
        Object.defineProperty(copy, 'signal', { get: () => request.signal, configurable: true });
      return run(copy);
    }
    return withoutFields(request, changed, () => run(request));
  }

  return {
    request,
    // What a visitor's leaving means is for the handler to decide, as it is without a cache.
    signal: new AbortController().signal,
    // A visitor's reload must not reach past a page cache.
    directives: new Map(),
    validates: false,
    decodes: false,
    keepAlive: gateway.cache.waitUntil,
    async send(forwarding) {
      const response = await (forwarding ? forward(forwarding) : render(request));
      return onBun() && request.headers.has('range') ? withSliceStatus(response) : response;
    },
    refusal: watchCookies(request),
    isAbandoned: () => !!visitorsSignal?.()?.aborted,
  };
}
