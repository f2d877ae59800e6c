// One request on its way through the cache.

import { type BackOff, createBackOff } from '../async/back-off.js';
import type { Cache } from '../cache/api/cache.js';
import {
  type LayerApi,
  type LayerTicket,
  layerApiOf,
  type Report,
  reporterFor,
  withoutMigration,
} from '../cache/layers/interface.js';
import { inBrowser } from '../runtime/detect.js';
import type { Directives } from './fields.js';
import type { Rule, Settings } from './rules.js';

/** What `createFetch`, `cachedHandler` or a service worker is for all its requests. */
export interface Gateway {
  readonly cache: Cache;
  readonly api: LayerApi;
  /** For a fault that no request fails with. */
  readonly report: Report;
  /** Starts each key. Gateways that call one another must differ, or the inner one would wait for the outer's load. */
  readonly kind: 'fetch' | 'page' | 'worker';
  readonly settings: Settings;
  readonly shared: boolean;
  /** Its place in the order in which the gateways of its cache were made. */
  readonly id: number;
  /** Whether it reaches the origin through the app's code, which may hold another gateway. */
  readonly wrapsApp: boolean;
  /** By the serial of the stored response that stands in. */
  readonly backOff: BackOff;
  /** The serials of the latest responses whose replacement has been announced. */
  readonly announced: Set<string>;
}

export const createGateway = (
  cache: Cache,
  kind: Gateway['kind'],
  settings: Settings,
  defaults: Pick<Gateway, 'shared' | 'wrapsApp'>,
): Gateway => ({
  cache: withoutMigration(cache),
  api: layerApiOf(cache),
  report: reporterFor(cache, 'http:error'),
  kind,
  settings,
  shared: settings.shared ?? defaults.shared,
  id: layerApiOf(cache).state('http.gateways', () => ({ made: 0 })).made++,
  wrapsApp: defaults.wrapsApp,
  backOff: createBackOff(),
  announced: new Set(),
});

export type Send = (request: Request, init?: RequestInit) => Promise<Response>;

export type BrowserCacheMode = 'default' | 'reload';

/** The request as the origin is to get it, when its response may be stored. */
export interface Forwarding {
  readonly url: string;
  readonly headers: Headers;
  readonly signal: AbortSignal;
  readonly body?: Uint8Array<ArrayBuffer> | undefined;
  /** Whether the caller may be answered from the store while this is still under way. */
  readonly mayOutlive?: boolean | undefined;
  /** How to use the browser's own cache, which is otherwise passed over. */
  readonly browserCache?: BrowserCacheMode | undefined;
}

/** The detail of an `'http:update'` event. */
export interface HttpUpdate {
  /** The URL that was given a stale response. */
  url: string;
  /** Whether the origin's new answer is one that is not stored, such as a 404 or a redirect to a login. */
  removed: boolean;
}

/** What differs for each request, and for each kind of gateway. */
export interface Call {
  readonly request: Request;
  readonly signal: AbortSignal;
  /** The request's `Cache-Control`, with its `cache` mode put in the same terms. */
  readonly directives: Directives;
  /** Whether to add validators to a forwarded request. */
  readonly validates: boolean;
  /** Whether a fetched body is sure to have been through the runtime's decoding, which Bun and Workers can turn off. */
  readonly decodes: boolean;
  /** Set if the host knows already that the response is one visitor's own. */
  readonly isPrivate?: boolean;
  /** Asks the origin. With no argument, it passes the request on untouched. */
  send(forwarding?: Forwarding): Promise<Response>;
  keepAlive(work: Promise<unknown>): void;
  /** Why the response just sent for must not be stored, where only the host can tell. */
  refusal?(): string | undefined;
  /** Whether the visitor has left a handler that could see it, and so may have cut its work short. */
  isAbandoned?(): boolean;
  onUpdate?(update: HttpUpdate): void;
}

export interface Exchange extends Gateway, Call {
  /** Taken when the request was made, which can be well before its load begins. */
  readonly ticket: LayerTicket;
  /** Without what the rule ignores, as `headers` is. */
  readonly request: Request;
  /** A copy, as a host may close its request, or a handler change it, before the work here is done. */
  readonly headers: Headers;
  readonly url: string;
  /** The URL as the caller gave it. */
  readonly askedUrl: string;
  readonly method: string;
  readonly rule: Rule;
  /** The key of the first variant. */
  readonly key: string;
  readonly tags: readonly string[];
  /** The body of a POST that is cached. */
  readonly body: Uint8Array<ArrayBuffer> | undefined;
  /** What the rule's `user` gave. The key is then that user's alone. */
  readonly user: string | undefined;
  /** Whether it carries one user's credentials to an entry that all users share. */
  readonly personal: boolean;
}

export const isCrossOrigin = (url: string): boolean =>
  inBrowser() && new URL(url).origin !== globalThis.location?.origin;

export const withoutFragment = (url: string): string => url.split('#')[0];
