import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import { fail } from '../errors.js';
import { type Call, createGateway, withoutFragment } from '../http/exchange.js';
import { FETCH_OPTIONS, type FetchOptions } from '../http/fetch.js';
import { handle } from '../http/gateway.js';
import { type Purging, purge } from '../http/purge.js';
import { connectOutboxes } from '../http/queue.js';
import { fetchCall } from '../http/request/fetch-call.js';
import { passOn } from '../http/response/pass-on.js';
import { routeOf } from '../http/rules.js';
import { flag, list, optionsParser, text } from '../options/parse.js';
import { ignore, keepAliveBy } from '../runtime.js';
import { type Clients, tellPages } from './pages.js';
import { createRedirects } from './redirects.js';
import { createShell } from './shell.js';

export interface ServiceWorkerOptions extends FetchOptions {
  /** The app shell. Change `version` whenever a file changes. */
  precache?: { version: string; urls: readonly string[] } | undefined;
  /** The page for a navigation that neither the network nor the cache can answer. It is precached with the rest. */
  fallback?: string | undefined;
  /** Lets a new version take over at once, while pages of the old one are open. Default: `false`. */
  skipWaiting?: boolean | undefined;
}

// The few members used here, so that an app needs no particular `lib` for these types.
interface WorkerEvent {
  request: Request;
  clientId: string;
  resultingClientId?: string;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

interface WorkerScope {
  registration?: { scope: string };
  clients: Clients & { claim(): Promise<void> };
  skipWaiting(): Promise<void>;
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
}

const parsePrecache = optionsParser({ version: text, urls: (input, name) => list(input, name, text) });

const parseOptions = optionsParser({ ...FETCH_OPTIONS, precache: parsePrecache, fallback: text, skipWaiting: flag });

const absolute = (url: string): string => withoutFragment(new URL(url, location.href).href);

/**
 * Makes this service worker precache an app shell, cache the requests that match `routes`, and answer navigations
 * offline. Other requests are left to the browser. Call it at the top of the worker's script.
 *
 * @example
 * serviceWorker(cache, {
 *   precache: { version: '42', urls: ['/', '/app.js'] },
 *   fallback: '/',
 *   routes: [{ match: '/api/*', strategy: 'network-first' }],
 * });
 */
export function serviceWorker<Types>(cache: Cache<Types>, options?: ServiceWorkerOptions): Purging {
  const scope = globalThis as unknown as WorkerScope;
  const { precache, fallback, skipWaiting, fetch: own, ...settings } = parseOptions(options);
  const send = own ?? fetch.bind(globalThis);
  const defaults = { shared: false, wrapsApp: !!own };
  const gateway = createGateway(checkCache(cache, 'serviceWorker'), 'worker', settings, defaults);
  if ((precache || fallback) && !precache?.version) {
    fail('INVALID_OPTION', 'precache needs a version, which tells a new app shell from the last.');
  }
  if (!scope.registration)
    fail('UNSUPPORTED', 'serviceWorker() runs in a service worker: in a page, use createFetch().');

  connectOutboxes(gateway, send);
  const urls = new Set([...(precache?.urls ?? []), ...(fallback ? [fallback] : [])].map(absolute));
  const shell = createShell(scope.registration.scope, precache?.version ?? '', [...urls]);

  scope.addEventListener('install', (event) => {
    event.waitUntil(Promise.all([precache && shell.install(), skipWaiting && scope.skipWaiting()]));
  });
  scope.addEventListener('activate', (event) => event.waitUntil(shell.removeOlder().then(() => scope.clients.claim())));

  const redirects = createRedirects();
  scope.addEventListener('fetch', (event) => {
    const { request, clientId } = event;
    const redirected = redirects.take(clientId, request);
    if (redirected) return event.respondWith(Promise.resolve(redirected));

    const isNavigation = request.method === 'GET' && request.mode === 'navigate';
    const file = request.method === 'GET' && shell.find(request.url, isNavigation);
    const isRouted = !!routeOf(settings, request);
    if (!file && !isRouted && !(isNavigation && fallback)) return;

    // Once the event is over, work runs for as long as the worker does.
    const keepAlive = keepAliveBy((work) => event.waitUntil(work));
    const call: Call = {
      ...fetchCall(gateway, send, request),
      keepAlive,
      onUpdate: (update) => keepAlive(tellPages(scope.clients, update, event.resultingClientId).catch(ignore)),
    };
    const respond = async (): Promise<Response> => {
      try {
        const response =
          (file && (await shell.read(file, request))) ||
          (await (isRouted ? handle(gateway, call) : passOn({ ...gateway, ...call }, 'fwd=bypass; detail=no-route')));
        return redirects.follow(clientId, request, response);
      } catch (error) {
        const page = isNavigation && fallback && (await shell.readFallback(absolute(fallback)));
        if (!page) throw error;
        return page;
      }
    };
    event.respondWith(respond());
  });
  return { purge: (what) => purge(gateway, what) };
}
