// The options of `createFetch` and `cachedHandler`, and which of them apply to a request.

import { tagList } from '../keys/tags.js';
import { type Duration, duration } from '../options/duration.js';
import { compileGlob } from '../options/glob.js';
import {
  accepting,
  callback,
  flag,
  list,
  optionsParser,
  type Parsed,
  type Parser,
  refuse,
  text,
} from '../options/parse.js';
import { type Size, size } from '../options/size.js';
import { WRITE_OPTIONS } from '../outbox/common.js';
import { type AnyOutbox, outboxOption } from '../outbox/link.js';
import type { Expect, QueuedRequest } from '../outbox/types.js';
import type { Version } from '../record/entry.js';
import { tagOf } from '../runtime/realm.js';

const STRATEGIES = ['http', 'cache-first', 'network-first', 'stale-while-revalidate', 'network-only'] as const;

export type Strategy = (typeof STRATEGIES)[number];

/**
 * A glob for the path (`'/api/*'`, `'/posts/:id'`) or for the whole URL (`'https://cdn.example/*'`), a RegExp for
 * either, a `URLPattern`, or a function.
 */
export type RouteMatch = string | { test(url: string): boolean } | ((request: Request, url: URL) => boolean);

type MigratedRequest = Partial<Omit<QueuedRequest, 'body'>> & { body?: ConstructorParameters<typeof Response>[0] };

export interface RuleOptions {
  strategy?: Strategy | undefined;
  /** How long a response is fresh. Under `'http'`, only one that does not say. Default: the cache's. */
  ttl?: Duration | undefined;
  staleWhileRevalidate?: Duration | undefined;
  /** For this long after it expires, a response stands in for a network error, a 5xx or a stall. */
  staleIfError?: Duration | undefined;
  /** How long to wait for the origin while a stored response could stand in. Default: 3 s. */
  timeout?: Duration | undefined;
  /** Under `'http'`, how long a stale response is kept for conditional requests. Default: 1 day. */
  keepFor?: Duration | undefined;
  tags?: string | readonly string[] | ((request: Request) => string | readonly string[]) | undefined;
  /** Stands in for the URL in the entry's key. Credentials and `Vary` still keep entries apart. */
  key?: ((request: Request) => string | PromiseLike<string>) | undefined;
  /** Caches POST by its body. `true` leaves out GraphQL mutations, and a function decides for itself. */
  post?: boolean | ((request: Request, body: string) => boolean) | undefined;
  /** The statuses that are stored. Default: RFC 9111's under `'http'`, otherwise 200, 203 and 204. */
  statuses?: readonly number[] | undefined;
  /** A longer body, or a range of one, passes through unstored. Default: 10 MB. Over that, it is stored in parts. */
  maxBodySize?: Size | undefined;
  pinned?: boolean | undefined;
  /**
   * Who is asking. It stands in for the credentials in the key, so a new token keeps the entries. On a server, it must
   * have checked them.
   */
  user?: ((request: Request) => string | null | undefined | PromiseLike<string | null | undefined>) | undefined;
  /** Gives `false` to keep a response out of the store. It has its own copy to read, and a stale one stays in place. */
  cacheable?: ((response: Response, request: Request) => boolean | PromiseLike<boolean>) | undefined;
  /** Names or globs of cookies that make no request private. The origin does not get them with one that may be stored. */
  ignoreCookies?: string | readonly string[] | undefined;
  /** Names or globs of query parameters that do not enter the key. The origin does not get them either. */
  ignoreQuery?: string | readonly string[] | undefined;
  /** Keeps a POST, PUT, PATCH or DELETE until the server has answered. If it cannot now, the caller gets a 202. */
  outbox?: AnyOutbox | undefined;
  /** Runs before each attempt at a queued request. It may change the request's headers, or give another. */
  beforeSend?: ((request: Request) => unknown) | undefined;
  /** With `outbox`: what an acknowledgement looks like. Any other 2xx pauses the write, as a 401 does. */
  expect?: Expect | undefined;
  /** With `outbox`: the tags to expire once the server has taken a request. */
  expires?: string | readonly string[] | ((request: Request) => string | readonly string[]) | undefined;
  /** With `outbox`: the version of the requests' shape, which is stored with each. */
  version?: Version | undefined;
  /** Gives a request that was queued with an older `version`, in the shape that the server takes now. */
  // biome-ignore lint/suspicious/noExplicitAny: only the app knows whether its versions are numbers or text.
  migrate?: ((request: QueuedRequest, version: any) => MigratedRequest | PromiseLike<MigratedRequest>) | undefined;
}

export interface Route extends RuleOptions {
  match: RouteMatch;
  /** For `purge({ route })`. Default: `match`, if that is text. */
  name?: string | undefined;
}

export interface HttpOptions extends RuleOptions {
  /** The first that matches applies, over the options beside this one. */
  routes?: readonly Route[] | undefined;
  /** Whether several users' requests pass through. Default: `true` outside browsers. */
  shared?: boolean | undefined;
}

type OfRequest<T> = (request: Request) => T;

/** The longest body that is kept in one entry, and the default of `maxBodySize`. */
export const ONE_ENTRY = 10e6;

function names(input: unknown, name: string): (name: string) => boolean {
  const globs = list(typeof input === 'string' ? [input] : input, name, text).map(compileGlob);
  return (candidate) => globs.some((glob) => glob.matches(candidate));
}

function tagsOfRequest(input: unknown, name: string): OfRequest<readonly string[]> {
  const fixed = typeof input === 'function' ? undefined : tagList(input, name);
  return (request) => fixed ?? tagList((input as OfRequest<unknown>)(request), name);
}

const RULE_OPTIONS = {
  strategy: accepting<Strategy>(`one of ${STRATEGIES.join(', ')}`, (input) => STRATEGIES.includes(input as Strategy)),
  ttl: duration,
  staleWhileRevalidate: duration,
  staleIfError: duration,
  timeout: duration,
  keepFor: duration,
  tags: tagsOfRequest,
  key: callback<OfRequest<unknown>>,
  post: accepting<NonNullable<RuleOptions['post']>>('true, false or a function', (input) =>
    /^(boolean|function)$/.test(typeof input),
  ),
  statuses: (input: unknown, name: string) => list(input, name, accepting<number>('a status code', Number.isInteger)),
  maxBodySize: size,
  pinned: flag,
  user: callback<OfRequest<unknown>>,
  cacheable: callback<(response: Response, request: Request) => unknown>,
  ignoreCookies: names,
  ignoreQuery: names,
  outbox: outboxOption,
  beforeSend: callback<OfRequest<unknown>>,
  expires: tagsOfRequest,
  ...WRITE_OPTIONS,
};

type RouteRule = Parsed<typeof RULE_OPTIONS> & { name?: string | undefined };

export type Rule = RouteRule & { maxBodySize: number };

type Matcher = (request: Request, url: URL) => boolean;

function globMatcher(pattern: string): Matcher {
  const glob = compileGlob(pattern);
  const segments = pattern.split('/');
  // A segment that stands where the pattern has `:name` is given that very text, so the glob matches it.
  const named = (segment: string, i: number): string => (segment && segments[i]?.[0] === ':' ? segments[i] : segment);
  return (_request, { origin, pathname }) =>
    glob.matches((pattern[0] === '/' ? pathname : origin + pathname).split('/').map(named).join('/'));
}

const matcher: Parser<Matcher> = (input, name) => {
  if (typeof input === 'function') return input as Matcher;
  if (typeof input === 'string' && /^(\/|\*|https?:)/.test(input)) return globMatcher(input);
  // `search` pays no heed to the `lastIndex` that a global RegExp keeps.
  if (tagOf(input) === 'RegExp')
    return (_, { href, pathname }) => [href, pathname].some((of) => of.search(input as RegExp) >= 0);
  if (typeof Object(input).test === 'function') return (_, { href }) => (input as RegExp).test(href);
  return refuse(name, "a glob that starts with '/' or 'http', a RegExp, a URLPattern or a function", input);
};

const parseRoute = optionsParser({ ...RULE_OPTIONS, match: matcher, name: text });

function route(input: unknown, label: string): RouteRule & { match: Matcher } {
  const { match = matcher(undefined, `${label}.match`), ...rule } = parseRoute(input, label);
  const given = (input as Route).match;
  return { name: typeof given === 'string' ? given : undefined, ...rule, match };
}

export const HTTP_OPTIONS = {
  ...RULE_OPTIONS,
  routes: (input: unknown, name: string) => list(input, name, route),
  shared: flag,
};

export type Settings = Parsed<typeof HTTP_OPTIONS>;

export const routeOf = ({ routes }: Settings, request: Request): RouteRule | undefined =>
  routes?.find(({ match }) => match(request, new URL(request.url)));

export function ruleFor(settings: Settings, request: Request): Rule {
  const own = routeOf(settings, request);
  const tags = (of: Request): string[] => [settings, own].flatMap((rule) => rule?.tags?.(of) ?? []);
  // A route that turns caching off must not be kept for the stale windows that were meant for the others.
  const windows = own?.ttl === 0 && { staleWhileRevalidate: 0, staleIfError: 0 };
  return { maxBodySize: ONE_ENTRY, ...settings, ...windows, ...own, tags };
}
