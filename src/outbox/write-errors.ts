// A write can fail for a reason of the outbox's own. Only built-in classes can be stored, so such an error is kept as a
// plain one with a `code`, and the app is given it as a `CacheError`.
import { CacheError, type CacheErrorCode, hasCode } from '../errors/cache-error.js';
import type { WriteError } from './types.js';

export const ownError = (code: CacheErrorCode, message: string): WriteError =>
  Object.assign(new Error(message), { code });

export function revived(stored: (WriteError & { code?: CacheErrorCode }) | undefined): WriteError | undefined {
  return stored?.code ? new CacheError(stored.code, stored.message) : stored;
}

export const WRITE_FAILS: unique symbol = Symbol.for('stashline.outbox.fails');

/** For a route's `send` to throw, where trying again would not help. Any other error counts as no answer. */
export const unsendable = (message: string): CacheError =>
  Object.assign(new CacheError('INVALID_VALUE', message), { [WRITE_FAILS]: true });

export const isFull = (error: unknown): boolean => hasCode(error, 'QUOTA_EXCEEDED');
