import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/layers/interface.js';
import { callback, optionsParser } from '../options/parse.js';
import { inBrowser } from '../runtime/detect.js';
import { createGateway, type Send } from './exchange.js';
import { handle } from './gateway.js';
import { type Purging, purge } from './purge.js';
import { connectOutboxes } from './replay.js';
import { fetchCall } from './request/fetch-call.js';
import { HTTP_OPTIONS, type HttpOptions } from './rules.js';

export interface FetchOptions extends HttpOptions {
  /** What reaches the network. Default: the global `fetch`, as it is when `createFetch` is called. */
  fetch?: Send | undefined;
}

export type CachedFetch = typeof fetch & Purging;

export const FETCH_OPTIONS = { ...HTTP_OPTIONS, fetch: callback<Send> };

/**
 * Gives a `fetch` that caches. By default it follows RFC 9111, as a browser's own cache does.
 *
 * @example
 * const cachedFetch = createFetch(cache, { routes: [{ match: '/api/*', strategy: 'network-first' }] });
 * const response = await cachedFetch('/api/me');
 */
export function createFetch<Types>(cache: Cache<Types>, options?: FetchOptions): CachedFetch {
  const { fetch: own, ...settings } = optionsParser(FETCH_OPTIONS)(options);
  const send = own ?? globalThis.fetch.bind(globalThis);
  const defaults = { shared: !inBrowser(), wrapsApp: !!own };
  const gateway = createGateway(checkCache(cache, 'createFetch'), 'fetch', settings, defaults);
  connectOutboxes(gateway, send);
  const cachedFetch = async (input: RequestInfo | URL, init?: RequestInit): Promise<Response> =>
    handle(gateway, fetchCall(gateway, send, input, init));
  return Object.assign(cachedFetch, { purge: (what: unknown) => purge(gateway, what) });
}
