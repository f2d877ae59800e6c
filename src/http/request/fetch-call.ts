// Turns the arguments of `fetch` into a call, with what the request asks of a cache.
import { type Call, inBrowser, isCrossOrigin, type Send } from '../exchange.js';
import { directivesOf } from '../fields.js';

const REQUEST_DIRECTIVES = [
  'max-age',
  'max-stale',
  'min-fresh',
  'no-cache',
  'no-store',
  'only-if-cached',
  'stale-if-error',
];

/** `Request.cache` as directives. `reload` and `any-age` are names of our own, which no header can set. */
const MODES: Record<string, [string, string][]> = {
  'no-store': [['no-store', '']],
  reload: [['reload', '']],
  'no-cache': [['max-age', '0']],
  'force-cache': [['any-age', '']],
  'only-if-cached': [
    ['any-age', ''],
    ['only-if-cached', ''],
  ],
};

/**
 * The mode for the network. A browser's own cache must not answer: it knows nothing of tags and logouts, and would
 * keep a plain copy. For another origin it does the revalidating, since our validators would cost a preflight.
 */
function networkMode(request: Request, asked: string | undefined): { cache?: RequestCache } {
  if (asked === 'no-cache' || isCrossOrigin(request.url)) return { cache: 'no-cache' };
  return inBrowser() || asked === 'reload' ? { cache: 'no-store' } : {};
}

export function fetchCall(
  send: Send,
  keepAlive: Call['keepAlive'],
  input: RequestInfo | URL,
  init?: RequestInit,
): Call {
  // Workers refuse most modes. The rest of `init` may hold a runtime's own options, such as `cf` or `dispatcher`.
  const { cache: given, ...rest } = init ?? {};
  const { body: _body, headers: _headers, method: _method, signal: _signal, ...extras } = rest;
  const request = input instanceof Request && !init ? input : new Request(input, rest);
  const mode = given ?? request.cache;
  const stated = [...directivesOf(request.headers)].filter(([name]) => REQUEST_DIRECTIVES.includes(name));
  // Node forgets to abort a Request's own signal once the Request has been collected.
  const signal = init?.signal ?? request.signal;
  return {
    request,
    signal,
    keepAlive,
    directives: new Map([...stated, ...(Object.hasOwn(MODES, mode) ? MODES[mode] : [])]),
    validates: !isCrossOrigin(request.url),
    send(changes) {
      if (!changes) return send(request, init && { ...extras, signal, ...(given && { cache: given }) });
      // Any `init` resets these two.
      const { referrer, referrerPolicy } = request;
      const kept = { ...(inBrowser() && { referrer, referrerPolicy }), ...extras, signal: changes.signal };
      return send(new Request(request, { ...kept, ...changes, ...networkMode(request, mode) }), kept);
    },
  };
}
