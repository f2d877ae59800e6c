import { isError } from '../runtime/realm.js';
import { isQuotaError } from './causes.js';

/** Why a cache call failed. `LOAD_FAILED` appears only in `error` events: callers get the loader's own error. */
export type CacheErrorCode =
  | 'INVALID_KEY'
  | 'INVALID_OPTION'
  | 'INVALID_VALUE'
  | 'TOO_LARGE'
  | 'QUOTA_EXCEEDED'
  | 'STORE_FAILED'
  | 'CORRUPT'
  | 'DECRYPT_FAILED'
  | 'UNSUPPORTED'
  | 'TIMEOUT'
  | 'CLOSED'
  | 'LOAD_FAILED';

/**
 * Every error that Stashline raises.
 *
 * @example
 * if (error instanceof CacheError && error.code === 'DECRYPT_FAILED') askForPassphrase();
 */
export class CacheError extends Error {
  override readonly name = 'CacheError';
  declare readonly code: CacheErrorCode;

  constructor(code: CacheErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }

  /** A bundler or a test runner may load two copies of the package, and the errors of each count for both. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: this is a subclass where an app has made one.
    return this === CacheError ? isError(value) && value.name === 'CacheError' : super[Symbol.hasInstance](value);
  }
}

export function fail(code: CacheErrorCode, message: string): never {
  throw new CacheError(code, message);
}

/** A `CacheError` that quotes its cause. */
export const because = (code: CacheErrorCode, message: string, cause: unknown): CacheError =>
  new CacheError(code, `${message} (${(cause as Error | undefined)?.message ?? quote(cause)})`, { cause });

export const missingGlobal = (message: string): CacheError =>
  new CacheError('UNSUPPORTED', `${message}: set it on globalThis. For tests, see docs/testing.md.`);

/** Whatever a store threw, as a `CacheError`. */
export function storeError(cause: unknown): CacheError {
  if (cause instanceof CacheError) return cause;
  if ((cause as Error | undefined)?.name === 'ReferenceError') return missingGlobal((cause as Error).message);
  return isQuotaError(cause)
    ? because('QUOTA_EXCEEDED', 'The store is full: free some space', cause)
    : because('STORE_FAILED', 'The store failed: try again', cause);
}

/** Names a bad input in a message, briefly and without running any of its code. */
export function quote(input: unknown): string {
  if (typeof input === 'string') return JSON.stringify(input.slice(0, 60));
  return Object(input) === input ? typeof input : String(input);
}

export const corrupt = (cause?: unknown): CacheError =>
  new CacheError('CORRUPT', 'A damaged record was read as a miss.', { cause });

export const valueTooLarge = (): CacheError =>
  new CacheError('TOO_LARGE', 'A value may take 64 MiB at most: split it.');

export const closedError = (): CacheError => new CacheError('CLOSED', 'This cache is closed: create a new one.');

export const overBudget = (): CacheError =>
  new CacheError(
    'QUOTA_EXCEEDED',
    "This entry does not fit in the store's budget beside the pinned ones: raise maxBytes or maxEntries.",
  );

export const hasCode = (error: unknown, code: CacheErrorCode): error is CacheError =>
  error instanceof CacheError && error.code === code;

/** For `catch`: damaged bytes give `undefined`, and a store that fails is still an error. */
export function ifDamaged(error: unknown): undefined {
  if (!hasCode(error, 'CORRUPT')) throw error;
}
