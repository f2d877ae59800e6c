// Turns the arguments of `fetch` into a call, with what the request asks of a cache.

import { inBrowser } from '../../runtime/detect.js';
import { isPlainObject, tagOf } from '../../runtime/realm.js';
import { type Call, type Forwarding, type Gateway, isCrossOrigin, type Send } from '../exchange.js';
import { type Directives, directivesOf } from '../fields.js';
import { isHeldByBrowser } from './browser-cache.js';
import { copyRequest } from './copy-request.js';
import { sendAs } from './nesting.js';

const REQUEST_DIRECTIVES = [
  'max-age',
  'max-stale',
  'min-fresh',
  'no-cache',
  'no-store',
  'only-if-cached',
  'stale-if-error',
];

/** `Request.cache` as directives. `reload`, `any-age` and `by-browser` are names of our own, which no header can set. */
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

function directivesFor({ kind }: Gateway, request: Request, mode: string): Directives {
  const stated = [...directivesOf(request.headers)].filter(([name]) => REQUEST_DIRECTIVES.includes(name));
  const directives = new Map([...stated, ...(Object.hasOwn(MODES, mode) ? MODES[mode] : [])]);
  // Back and Reload set these modes, on the page's own fetches too, and a service worker cannot tell who did.
  const mayBeBrowsers = kind === 'worker' || (inBrowser() && request.destination);
  if (mayBeBrowsers && (mode === 'force-cache' || mode === 'no-cache')) directives.set('by-browser', '');
  return directives;
}

/** For another origin the browser does the revalidating, since our validators would cost a preflight. */
function networkMode({ url, browserCache }: Forwarding, asked: string): { cache?: RequestCache } {
  if (asked === 'no-cache') return { cache: 'no-cache' };
  if (browserCache) return { cache: asked === 'reload' ? 'reload' : browserCache };
  if (isCrossOrigin(url)) return { cache: 'no-cache' };
  return inBrowser() || asked === 'reload' ? { cache: 'no-store' } : {};
}

export function fetchCall(gateway: Gateway, send: Send, input: RequestInfo | URL, init?: RequestInit): Call {
  // Workers refuse most modes. The rest of `init` may hold a runtime's own options, such as `cf` or `dispatcher`.
  const { cache: given, ...rest } = init ?? {};
  const { body: _body, headers: _headers, method: _method, signal: _signal, ...extras } = rest;
  // `init` may be a Request, as in a proxy, and spreading gets none of its members.
  const request = isRequest(input) && !init ? input : new Request(input, isPlainObject(init) ? rest : init);
  const mode = given ?? request.cache;
  // Node forgets to abort a Request's own signal once the Request has been collected.
  const signal = init?.signal ?? request.signal;
  const { decompress, encodeResponseBody } = extras as Record<string, unknown>;

  function sendCopy(forwarding: Forwarding): Promise<Response> {
    const { url, headers, body } = forwarding;
    // Any `init` resets these two.
    const { referrer, referrerPolicy } = request;
    const kept = { ...(inBrowser() && { referrer, referrerPolicy }), ...extras, signal: forwarding.signal };
    // A script's `no-cors` request cannot have a Range. Only this origin's are stored, so the mode can do without it.
    const needsMode = inBrowser() && request.mode === 'no-cors' && headers.has('range');
    const changes: RequestInit = {
      ...kept,
      headers,
      // Node cannot send bytes again after a redirect.
      ...(body && { body: new Blob([body]) }),
      ...(needsMode && { mode: 'same-origin' }),
      ...networkMode(forwarding, mode),
    };
    const isReusable = url === request.url && !request.bodyUsed;
    const copy = isReusable ? new Request(request, changes) : copyRequest(request, url, changes);
    return sendAs(gateway, copy, () => send(copy, kept));
  }

  let refusal: string | undefined;

  /**
   * Only the browser's own Request reaches the server as a navigation, and neither its URL nor its cache mode can be
   * changed. A copy would pass for the site's own, with its `SameSite` cookies, so another site's link gets none.
   */
  async function navigate(forwarding: Forwarding): Promise<Response> {
    if (forwarding.url === request.url && !(await isHeldByBrowser(request))) return send(request);
    const isFromElsewhere = !!request.referrer && isCrossOrigin(request.referrer) && request.cache !== 'force-cache';
    if (!isFromElsewhere) return sendCopy(forwarding);
    refusal = 'cross-site';
    return send(request);
  }

  return {
    request,
    signal,
    keepAlive: gateway.cache.waitUntil,
    directives: directivesFor(gateway, request, mode),
    // The empty body of a 304 would fail a check of integrity.
    validates: !isCrossOrigin(request.url) && !request.integrity,
    refusal: () => refusal,
    decodes: decompress !== false && encodeResponseBody !== 'manual',
    send(forwarding) {
      if (!forwarding) return send(request, init && { ...extras, signal, ...(given && { cache: given }) });
      if (inBrowser() && request.mode === 'navigate') return navigate(forwarding);
      if (!inBrowser() || forwarding.url !== request.url) return sendCopy(forwarding);
      // A player's own Request is the only `no-cors` one that keeps its Range, and may follow a redirect to a CDN.
      const range = request.mode === 'no-cors' && request.headers.get('range');
      return range && range === forwarding.headers.get('range') ? send(request) : sendCopy(forwarding);
    },
  };
}

const isRequest = (input: unknown): input is Request => input instanceof Request || tagOf(input) === 'Request';
