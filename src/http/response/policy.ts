// What may be stored and for how long, and what a stored response is good for. Sections are RFC 9111's.
import type { CacheEntry, EntryOptions } from '../../cache/api/types.js';
import type { Exchange } from '../exchange.js';
import { dateOf, directivesOf, namesOf, secondsOf } from '../fields.js';
import { hasLostCoding } from './codings.js';
import { type Head, type Stored, storedHead } from './stored.js';

const DAY = 86_400_000;
const PLAIN_STATUSES = [200, 203, 204];
const HEURISTIC_STATUSES = [...PLAIN_STATUSES, 300, 301, 308, 404, 405, 410, 414, 501];
const UNDERSTOOD_STATUSES = [...HEURISTIC_STATUSES, 302, 303, 307, 400, 401, 403, 500, 502, 503, 504];
const REDIRECTS = [301, 302, 303, 307, 308];

/** Times in milliseconds, from the response's birth at the origin. */
interface Terms {
  lifetime: number;
  staleWhileRevalidate: number;
  staleIfError: number;
  /** Never to be given stale. */
  strict: boolean;
}

/** §4.2.1. An invalid figure means stale. */
export function statedLifetime(
  { headers }: Pick<Head, 'headers'>,
  shared: boolean,
  receivedAt: number,
): number | undefined {
  const directives = directivesOf(headers);
  const maxAge = (shared ? directives.get('s-maxage') : undefined) ?? directives.get('max-age');
  if (maxAge !== undefined) return secondsOf(maxAge) ?? 0;
  if (!headers.has('expires')) return undefined;
  return Math.max((dateOf(headers.get('expires')) ?? -Infinity) - (dateOf(headers.get('date')) ?? receivedAt), 0);
}

/** §4.2.2: a tenth of the time for which it has not changed, up to a day. */
export function guessedLifetime({ headers }: Pick<Head, 'headers'>, receivedAt: number): number {
  const unchanged = (dateOf(headers.get('date')) ?? receivedAt) - (dateOf(headers.get('last-modified')) ?? Infinity);
  return Math.min(Math.max(unchanged / 10, 0), DAY);
}

/** `undefined` where the app's own lifetimes apply. A page with no strategy has its own if it states any. */
function termsOf({ rule, shared, kind }: Exchange, head: Head, receivedAt: number): Terms | undefined {
  const stated = statedLifetime(head, shared, receivedAt);
  const byDefault = kind !== 'page' || (stated !== undefined && rule.ttl === undefined);
  if (rule.strategy ? rule.strategy !== 'http' : !byDefault) return undefined;

  const directives = directivesOf(head.headers);
  const alwaysAsk = directives.get('no-cache') === '';
  const strict = alwaysAsk || directives.has('must-revalidate') || (shared && directives.has('proxy-revalidate'));
  const window = (name: string, given = 0): number =>
    // `s-maxage` forbids stale responses too, unless the origin itself allows them.
    strict
      ? 0
      : (secondsOf(directives.get(name)) ?? (shared && kind !== 'page' && directives.has('s-maxage') ? 0 : given));
  return {
    lifetime: alwaysAsk ? 0 : (stated ?? rule.ttl ?? guessedLifetime(head, receivedAt)),
    staleWhileRevalidate: window('stale-while-revalidate', rule.staleWhileRevalidate),
    staleIfError: window('stale-if-error', rule.staleIfError),
    strict: strict || (shared && directives.has('s-maxage')),
  };
}

/** Why the response may not pass between this request and others, if it may not. */
function privacyOf({ shared, personal, user }: Exchange, { headers }: Head): string | undefined {
  if (!shared) return undefined;
  if (headers.has('set-cookie')) return 'set-cookie';
  const directives = directivesOf(headers);
  if (directives.get('private') === '' && !user) return 'private';
  return !personal || directives.has('public') || directives.has('s-maxage') ? undefined : 'credentials';
}

/** §3. Gives the entry's lifetimes, or the reason why the response is not to be stored. */
export function lifetimesFor(exchange: Exchange, head: Head, receivedAt: number, age: number): EntryOptions | string {
  const { rule, shared, kind, body } = exchange;
  const { status, headers } = head;
  const directives = directivesOf(headers);
  if (/^(text\/event-stream|multipart\/x-mixed-replace)/i.test(headers.get('content-type') ?? ''))
    return 'event-stream';
  const privacy = privacyOf(exchange, head);
  if (privacy) return privacy;
  if ([206, 304, 412, 416].includes(status) || rule.statuses?.includes(status) === false) return 'status';
  if (namesOf(headers.get('vary')).includes('*')) return 'vary';

  const terms = termsOf(exchange, head, receivedAt);
  if (!terms) {
    if (shared && directives.has('no-store')) return 'no-store';
    if (shared && kind === 'page' && directives.has('no-cache')) return 'no-cache';
    if (!(rule.statuses ?? PLAIN_STATUSES).includes(status)) return 'status';
    const { ttl, staleIfError, strategy } = rule;
    const { staleWhileRevalidate = strategy === 'stale-while-revalidate' ? Infinity : undefined } = rule;
    // A ttl of 0 would store nothing.
    return { ttl: ttl === 0 ? 1 : ttl, staleWhileRevalidate, staleIfError };
  }

  // The redirects that were followed have lifetimes of their own, which `fetch` does not show.
  if (head.redirected) return 'redirected';
  if (directives.has('must-understand') ? !UNDERSTOOD_STATUSES.includes(status) : directives.has('no-store')) {
    return 'no-store';
  }
  const isStated = statedLifetime(head, shared, receivedAt) !== undefined;
  const isAllowed = HEURISTIC_STATUSES.includes(status) || directives.has('public') || directives.has('private');
  const window = Math.max(terms.staleWhileRevalidate, terms.staleIfError);
  const hasValidator = !body && (headers.has('etag') || headers.has('last-modified'));
  if (!isStated && !((isAllowed || rule.statuses) && (terms.lifetime || window || hasValidator))) return 'no-lifetime';
  // The entry is kept through a window of the cache's own. What it may be used for is decided from its fields.
  const staleIfError = Math.max(window, rule.keepFor ?? DAY);
  return { ttl: Math.max(terms.lifetime - age, 1), staleWhileRevalidate: 0, staleIfError };
}

/** Whether a stored response could answer this request at all, fresh or validated. */
export function isUsable(exchange: Exchange, stored: Stored): boolean {
  const { kind, request } = exchange;
  const follows = request.redirect === 'follow';
  if (
    kind !== 'page' &&
    (stored.redirected ? !follows : REDIRECTS.includes(stored.status) && request.redirect !== 'manual')
  ) {
    return false;
  }
  // It came from another origin, which this request may not be sent to, or may not read.
  if (stored.type === 'cors' && ['same-origin', 'no-cors'].includes(request.mode)) return false;
  if (hasLostCoding(stored.headers, stored.body)) return false;
  // It may have been stored under other options.
  return typeof lifetimesFor(exchange, storedHead(stored), stored.receivedAt, stored.age) !== 'string';
}

export const currentAge = (stored: Stored, now: number): number => stored.age + Math.max(now - stored.receivedAt, 0);

export interface Verdict {
  /** How much longer it is fresh: 0 or less once it is stale. */
  left: number;
  /** Given with no request, given while one is made, or not given before the origin has answered. */
  use: 'now' | 'while-revalidating' | 'validate';
  /** Whether it may stand in for a failure. */
  usableOnError: boolean;
}

/** §4.2 and §5.2.1, with RFC 5861. */
export function judge(exchange: Exchange, entry: CacheEntry<Stored>): Verdict {
  const { cache, rule, directives } = exchange;
  const { value: stored, createdAt, expiresAt } = entry;
  const now = cache.now();
  const head = storedHead(stored);
  const age = currentAge(stored, now);
  const terms = termsOf(exchange, head, stored.receivedAt);
  const { staleWhileRevalidate, staleIfError } = terms ?? entry;

  let left = expiresAt - now;
  if (terms) left = Math.min(terms.lifetime - age, entry.stale ? 0 : Infinity);
  else if (expiresAt - createdAt <= 1 || (rule.strategy === 'stale-while-revalidate' && expiresAt === Infinity)) {
    left = Math.min(createdAt - now, 0);
  }

  const secondsAsked = (name: string): number | undefined => secondsOf(directives.get(name));
  const maxStale = terms?.strict ? 0 : directives.get('max-stale') === '' ? Infinity : (secondsAsked('max-stale') ?? 0);
  const isImmutable = left > 0 && directivesOf(head.headers).has('immutable');
  const mustValidate = directives.has('no-cache') || (age >= (secondsAsked('max-age') ?? Infinity) && !isImmutable);
  // Back and Reload follow the rules of HTTP. They do not outrank the app's strategy, and must not fail offline.
  const isBrowsersWish = directives.has('by-browser') && !terms;
  const takesAnyAge = directives.has('any-age');
  const errorWindow = Math.max(staleIfError, terms?.strict ? 0 : (secondsAsked('stale-if-error') ?? 0));
  const usableOnError =
    (left + errorWindow > 0 && !(terms?.strict && !staleIfError)) ||
    (isBrowsersWish && (takesAnyAge || left + staleWhileRevalidate > 0));

  if (takesAnyAge && !isBrowsersWish) return { left, usableOnError, use: 'now' };
  if (mustValidate || rule.strategy === 'network-first') return { left, usableOnError, use: 'validate' };
  if (left + maxStale > (secondsAsked('min-fresh') ?? 0)) return { left, usableOnError, use: 'now' };
  const isInWindow = !directives.has('min-fresh') && left + staleWhileRevalidate > 0;
  return { left, usableOnError, use: isInWindow ? 'while-revalidating' : 'validate' };
}

/** Whether a response that another caller has just fetched will do for this one. */
export function isReusable(exchange: Exchange, stored: Stored): boolean {
  const terms = termsOf(exchange, storedHead(stored), stored.receivedAt);
  return !terms || terms.lifetime > currentAge(stored, exchange.cache.now());
}
