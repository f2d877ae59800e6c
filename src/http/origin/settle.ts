// What an answer from the origin means for the entry that was there before.

import { inBrowser } from '../../runtime/detect.js';
import { isError } from '../../runtime/realm.js';
import type { Exchange } from '../exchange.js';
import { directivesOf } from '../fields.js';
import { removeParts } from '../parts/part-index.js';
import { keepParts } from '../parts/part-writer.js';
import { browserLifetime } from '../request/browser-cache.js';
import { passNote, type Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import { isFailure, type Load, type OriginResponse, type Refusal } from './types.js';

/** What now stands in the old response's place: a new one, none, or still the old. */
export type Result = Stored | 'removed' | 'unchanged';

/** These say nothing against the stored response. */
const INCONCLUSIVE: Refusal[] = ['abandoned', 'cross-site', 'errors', 'incomplete', 'no-validator', 'vetoed'];
const INCONCLUSIVE_STATUSES = [408, 412, 416, 429];

/** The browser's cache can hold these, though this one cannot. */
const LEFT_TO_BROWSER: Refusal[] = ['encoding', 'opaque', 'range', 'redirected', 'status', 'too-large', 'vary'];
const PASS_NOTE_TTL = 30 * 86_400_000;

/** Frameworks throw some answers: a Response, Hono's HTTPException, Next's and SvelteKit's redirect and "not found". */
export function isThrownAnswer(thrown: unknown): boolean {
  const { status, getResponse, headers, location, body, digest, message, cause, code } = Object(thrown);
  if (/^NEXT_(REDIRECT|NOT_FOUND|HTTP_ERROR_FALLBACK)/.test(digest)) return true;
  // What Node, Bun and Deno say under `redirect: 'error'`.
  if (/unexpected ?redirect|encountered redirect/i.test(`${code} ${message} ${cause?.message}`)) return true;
  const isAnswer = getResponse || location || (body && !isError(thrown)) || (headers && 'bodyUsed' in Object(thrown));
  return !!isAnswer && status >= 200 && status < 500 && !INCONCLUSIVE_STATUSES.includes(status);
}

/** An answer that replaces the stored one, and is not itself stored, must not leave the old one to be served. */
export async function removeReplaced(exchange: Exchange, { key, previous }: Slot): Promise<Result> {
  // What one user is told is no reason to take a fresh page from the others.
  if (!previous || (exchange.personal && !previous.stale)) return 'unchanged';
  await exchange.cache.delete(key);
  if (previous.value.parts) await removeParts(exchange, previous.value.parts.id);
  return 'removed';
}

/**
 * Notes that the next request for this URL is to use the browser's cache, as it would with no route. The first to do so
 * reloads, so that what the browser kept before a purge or a logout is not served.
 */
async function leaveToBrowser(exchange: Exchange, slot: Slot, { status, headers }: OriginResponse): Promise<void> {
  const { cache, kind, request, tags } = exchange;
  const isOwnRequest = request.mode === 'navigate' || (request.mode === 'no-cors' && exchange.headers.has('range'));
  if (!inBrowser() || kind === 'page' || isOwnRequest || slot.key !== exchange.key || !headers) return;
  const isPrivate = exchange.headers.has('authorization') || directivesOf(headers).has('private');
  const isWorthIt = status === 0 || browserLifetime(headers, cache.now()) > 0;
  const isTaken = slot.occupant && !slot.previous && !slot.browserCache;
  if (isPrivate || !isWorthIt || isTaken || slot.browserCache === 'default') return;
  const note = passNote(slot.family, slot.browserCache ? 'default' : 'reload');
  await cache.set(slot.key, note, { ttl: PASS_NOTE_TTL, staleWhileRevalidate: 0, staleIfError: 0, tags });
}

export async function settle(
  exchange: Exchange,
  slot: Slot,
  response: OriginResponse,
  { written }: Load,
): Promise<Result> {
  const outcome = response.refusal ?? (await response.outcome);
  const { status } = response;
  if (typeof outcome !== 'string') {
    await written;
    const [old, { parts }] = [slot.occupant?.parts, outcome.value];
    if (old && old.id !== parts?.id) await removeParts(exchange, old.id);
    if (parts && status === 304) await keepParts(exchange, parts);
    return outcome.value;
  }
  // A 304 with no entry answers the caller's own condition.
  const isNoAnswer = isFailure(status) || INCONCLUSIVE_STATUSES.includes(status) || (status === 304 && !slot.entry);
  if (isNoAnswer || INCONCLUSIVE.includes(outcome)) return 'unchanged';
  const result = await removeReplaced(exchange, slot);
  if (LEFT_TO_BROWSER.includes(outcome) && !exchange.ticket.isInvalidated())
    await leaveToBrowser(exchange, slot, response);
  return result;
}
