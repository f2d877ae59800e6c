// One request on its way through the cache.
import type { Cache } from '../cache/api/cache.js';
import { type BackOff, createBackOff } from '../cache/load/back-off.js';
import type { Directives } from './fields.js';
import type { Rule, Settings } from './rules.js';

/** What `createFetch`, `cachedHandler` or a service worker is for all its requests. */
export interface Gateway {
  readonly cache: Cache;
  /** Starts each key. Gateways that call one another must differ, or the inner one would wait for the outer's load. */
  readonly kind: 'fetch' | 'page' | 'worker';
  readonly settings: Settings;
  readonly shared: boolean;
  /** By the serial of the stored response that stands in. */
  readonly backOff: BackOff;
}

export const createGateway = (cache: Cache, kind: Gateway['kind'], settings: Settings, shared: boolean): Gateway => ({
  cache,
  kind,
  settings,
  shared: settings.shared ?? shared,
  backOff: createBackOff(),
});

export type Send = (request: Request, init?: RequestInit) => Promise<Response>;

/** What differs for each request. */
export interface Call {
  readonly request: Request;
  readonly signal: AbortSignal;
  /** The request's `Cache-Control`, with its `cache` mode put in the same terms. */
  readonly directives: Directives;
  /** Whether to add validators to a forwarded request. */
  readonly validates: boolean;
  /** Asks the origin. With no argument, it passes the request on untouched. */
  send(changes?: { headers: Headers; signal: AbortSignal; body?: Uint8Array<ArrayBuffer> }): Promise<Response>;
  keepAlive(work: Promise<unknown>): void;
}

export interface Exchange extends Gateway, Call {
  readonly rule: Rule;
  /** The key of the first variant. */
  readonly key: string;
  readonly tags: readonly string[];
  /** The body of a POST that is cached. */
  readonly body: Uint8Array<ArrayBuffer> | undefined;
  /** Whether it carries one user's credentials through a shared cache. */
  readonly personal: boolean;
}

/** Deno, Bun and Workers have some of a browser's globals, but no HTTP cache of their own and no one user. */
export const inBrowser = (): boolean =>
  'document' in globalThis || ('importScripts' in globalThis && !('Deno' in globalThis || 'Bun' in globalThis));

export const isCrossOrigin = (url: string): boolean =>
  inBrowser() && new URL(url).origin !== globalThis.location?.origin;
