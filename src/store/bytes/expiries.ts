// The soft invalidations of one tag. Each has a random token, and an item is stamped with the latest. The times say
// only since when an item has been stale, and never whether it is.
import { randomToken } from '../../crypto/random.js';

/**
 * Tokens, with the time of each soft invalidation between the token that it replaced and its own. Before any, there is
 * only the empty token.
 */
export type Expiries = readonly string[];

export const NO_EXPIRIES: Expiries = [''];

const KEPT = 16;

export const latestOf = (expiries: Expiries): string => expiries[expiries.length - 1];

export const withExpiry = (expiries: Expiries, now: number): Expiries =>
  [...expiries, `${now}`, randomToken()].slice(-2 * KEPT - 1);

/** Since when an item with this token has been stale. Where that is not on record, it counts as since its creation. */
export function staleSince(expiries: Expiries, token: string, createdAt: number): number {
  if (token === latestOf(expiries)) return Infinity;
  const place = expiries.indexOf(token);
  return place < 0 ? createdAt : Number(expiries[place + 1]);
}
