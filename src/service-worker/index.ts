import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import { fail } from '../errors.js';
import { createGateway } from '../http/exchange.js';
import { FETCH_OPTIONS, type FetchOptions } from '../http/fetch.js';
import { handle } from '../http/gateway.js';
import { type Purging, purge } from '../http/purge.js';
import { fetchCall } from '../http/request/fetch-call.js';
import { routeOf } from '../http/rules.js';
import { flag, list, optionsParser, text } from '../options/parse.js';
import { ignore } from '../runtime.js';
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
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

interface WorkerScope {
  registration?: { scope: string };
  clients: { claim(): Promise<void> };
  skipWaiting(): Promise<void>;
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
}

const parsePrecache = optionsParser({ version: text, urls: (input, name) => list(input, name, text) });

const parseOptions = optionsParser({ ...FETCH_OPTIONS, precache: parsePrecache, fallback: text, skipWaiting: flag });

const absolute = (url: string): string => new URL(url, location.href).href.split('#')[0];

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
  const { precache, fallback, skipWaiting, fetch: send = fetch.bind(globalThis), ...settings } = parseOptions(options);
  const gateway = createGateway(checkCache(cache, 'serviceWorker'), 'worker', settings, false);
  if ((precache || fallback) && !precache?.version) {
    fail('INVALID_OPTION', 'precache needs a version, which tells a new app shell from the last.');
  }
  if (!scope.registration)
    fail('UNSUPPORTED', 'serviceWorker() runs in a service worker: in a page, use createFetch().');

  const urls = new Set([...(precache?.urls ?? []), ...(fallback ? [fallback] : [])].map(absolute));
  const shell = createShell(scope.registration.scope, precache?.version ?? '', [...urls]);

  scope.addEventListener('install', (event) => {
    event.waitUntil(Promise.all([precache && shell.install(), skipWaiting && scope.skipWaiting()]));
  });
  scope.addEventListener('activate', (event) => event.waitUntil(shell.removeOlder().then(() => scope.clients.claim())));

  scope.addEventListener('fetch', (event) => {
    const { request } = event;
    const isGet = request.method === 'GET';
    const isNavigation = isGet && request.mode === 'navigate';
    const file = isGet && shell.find(request.url, isNavigation);
    const isRouted = !!routeOf(settings, request);
    if (!file && !isRouted && !(isNavigation && fallback)) return;

    const keepAlive = (work: Promise<unknown>): void => {
      try {
        event.waitUntil(work);
      } catch {
        // The event is over, and the work runs for as long as the worker does.
      }
    };
    const routed = async (): Promise<Response> => {
      const response = await handle(gateway, fetchCall(send, keepAlive, request));
      const { redirected, url, headers, body } = response;
      // A made response cannot carry its final URL to the page, so the page is sent there, if that is cached too.
      const isKept = /\b(hit|stored|collapsed|stale)\b/.test(headers.get('cache-status') ?? '');
      if (!isGet || !redirected || !isKept || url === request.url || !routeOf(settings, new Request(url)))
        return response;
      keepAlive(Promise.resolve(body?.pipeTo(new WritableStream())).catch(ignore));
      return Response.redirect(url);
    };
    const respond = async (): Promise<Response> => {
      try {
        const stored = file && (await shell.read(file));
        return stored || (await (isRouted ? routed() : send(request)));
      } catch (error) {
        const page = isNavigation && fallback && (await shell.read(absolute(fallback)));
        if (!page) throw error;
        return page;
      }
    };
    event.respondWith(respond());
  });
  return { purge: (what) => purge(gateway, what) };
}
