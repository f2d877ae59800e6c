import { keepAliveBy } from '../async/keep-alive.js';
import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/layers/interface.js';
import { fail } from '../errors/cache-error.js';
import { type Call, createGateway, withoutFragment } from '../http/exchange.js';
import { FETCH_OPTIONS, type FetchOptions } from '../http/fetch.js';
import { handle } from '../http/gateway.js';
import { type Purging, purge } from '../http/purge.js';
import { connectOutboxes } from '../http/replay.js';
import { fetchCall } from '../http/request/fetch-call.js';
import { passOn } from '../http/response/pass-on.js';
import { routeOf } from '../http/rules.js';
import { flag, optionsParser, text } from '../options/parse.js';
import {
  absolute,
  manifestOption,
  mayIgnoreQuery,
  type PrecacheEntry,
  pageUrls,
  resolveFiles,
  withoutQuery,
} from './manifest.js';
import { type Clients, tellPages, tellProgress } from './pages.js';
import { createRedirects } from './redirects.js';
import { createShell } from './shell.js';
import { serveFallback, serveFile } from './shell-files.js';

export interface ServiceWorkerOptions extends FetchOptions {
  /** The app shell. Change `version` whenever a file changes. */
  precache?: { version: string; urls: readonly string[] } | undefined;
  /** The page for a navigation that neither the network nor the cache can answer. It is precached with the rest. */
  fallback?: string | undefined;
  /** Lets a new version take over at once, while pages of the old one are open. Default: `false`. */
  skipWaiting?: boolean | undefined;
}

export type { PrecacheEntry };

export interface ManifestOptions extends Omit<ServiceWorkerOptions, 'precache'> {
  /** The app's files, as a build lists them in `self.__WB_MANIFEST`. The version is derived from the list. */
  precache: readonly PrecacheEntry[] | undefined;
}

// The few members used here, so that an app needs no particular `lib` for these types.
interface WorkerEvent {
  request: Request;
  clientId: string;
  resultingClientId?: string;
  data?: { type?: unknown } | null;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}

interface WorkerScope {
  registration?: { scope: string };
  clients: Clients & { claim(): Promise<void> };
  skipWaiting(): Promise<void>;
  addEventListener(type: string, listener: (event: WorkerEvent) => void): void;
}

const parseOptions = optionsParser({ ...FETCH_OPTIONS, precache: manifestOption, fallback: text, skipWaiting: flag });

/**
 * Makes this service worker precache an app shell, cache the requests that match `routes`, and answer navigations
 * offline. Other requests are left to the browser. Call it at the top of the worker's script.
 *
 * @example
 * serviceWorker(cache, {
 *   precache: self.__WB_MANIFEST,
 *   fallback: '/',
 *   routes: [{ match: '/api/*', strategy: 'network-first' }],
 * });
 */
export function serviceWorker<Types>(cache: Cache<Types>, options?: ServiceWorkerOptions): Purging;
export function serviceWorker<Types>(cache: Cache<Types>, options: ManifestOptions): Purging;
export function serviceWorker<Types>(cache: Cache<Types>, options?: unknown): Purging {
  const scope = globalThis as unknown as WorkerScope;
  const { precache, fallback, skipWaiting, fetch: own, ...settings } = parseOptions(options);
  const send = own ?? fetch.bind(globalThis);
  const defaults = { shared: false, wrapsApp: !!own };
  const gateway = createGateway(checkCache(cache, 'serviceWorker'), 'worker', settings, defaults);
  if (fallback && !precache) {
    fail('INVALID_OPTION', "fallback needs precache: a build's manifest, or { version, urls } with a version.");
  }
  if (!scope.registration)
    fail('UNSUPPORTED', 'serviceWorker() runs in a service worker: in a page, use createFetch().');

  connectOutboxes(gateway, send);
  const isFromBuild = !precache?.version;
  const files = resolveFiles(precache?.files ?? []);
  const fallbackUrls = fallback ? pageUrls(absolute(fallback), isFromBuild) : [];
  const listedFallback = fallbackUrls.find((form) => files.some(({ url }) => url === form));
  if (fallback && !listedFallback) files.push({ url: fallbackUrls[0] });
  const version = precache && (precache.version ?? cache.hash(JSON.stringify(files)));
  const shell = createShell(scope.registration.scope, version, files);

  scope.addEventListener('install', (event) => {
    const onProgress = (done: number, total: number): void =>
      event.waitUntil(tellProgress(scope.clients, `${version}`, done, total).catch(ignore));
    event.waitUntil(Promise.all([shell.install(onProgress), skipWaiting && scope.skipWaiting()]));
  });
  scope.addEventListener('activate', (event) => event.waitUntil(shell.activate().then(() => scope.clients.claim())));
  // workbox-window sends this when the user accepts a prompt to reload.
  scope.addEventListener('message', (event) => {
    if (event.data?.type === 'SKIP_WAITING') event.waitUntil(scope.skipWaiting());
  });

  /** The URL under which the shell may hold what a request stands for. */
  function findFile(url: string, isNavigation: boolean): string | undefined {
    const found = (isNavigation ? pageUrls(url, isFromBuild) : [url]).find(shell.has);
    return found ?? (isNavigation && shell.has(url) === undefined ? withoutQuery(url) : undefined);
  }

  const redirects = createRedirects();
  scope.addEventListener('fetch', (event) => {
    const { request, clientId } = event;
    const redirected = redirects.take(clientId, request);
    if (redirected) return event.respondWith(Promise.resolve(redirected));

    const isNavigation = request.method === 'GET' && request.mode === 'navigate';
    const url = withoutFragment(request.url);
    const file = request.method === 'GET' && findFile(url, isNavigation);
    // Online, a query may well ask for something newer.
    const standIn = request.method === 'GET' && shell.has(withoutQuery(url)) && mayIgnoreQuery(request);
    const isRouted = !!routeOf(settings, request);
    if (isNavigation && files.length) event.waitUntil(shell.repair());
    if (!file && !standIn && !isRouted && !(isNavigation && fallback)) return;

    // Once the event is over, work runs for as long as the worker does.
    const keepAlive = keepAliveBy((work) => event.waitUntil(work));
    const call: Call = {
      ...fetchCall(gateway, send, request),
      keepAlive,
      onUpdate: (update) => keepAlive(tellPages(scope.clients, update, event.resultingClientId).catch(ignore)),
    };
    const fromShell = async (name: string): Promise<Response | undefined> => {
      const stored = await shell.match(name);
      if (!stored) keepAlive(shell.repair());
      return stored && serveFile(stored, name, request);
    };
    const respond = async (): Promise<Response> => {
      try {
        const response =
          (file && (await fromShell(file))) ||
          (await (isRouted ? handle(gateway, call) : passOn({ ...gateway, ...call }, 'fwd=bypass; detail=no-route')));
        return redirects.follow(clientId, request, response);
      } catch (error) {
        const page = isNavigation && fallback && (await shell.match(listedFallback ?? fallbackUrls[0]));
        const response = page ? serveFallback(page) : standIn && (await fromShell(withoutQuery(url)));
        if (!response) throw error;
        return response;
      }
    };
    event.respondWith(respond());
  });
  return { purge: (what) => purge(gateway, what) };
}
