// The messages between a page and its worker.
import { CacheError, type CacheErrorCode, storeError } from '../../src/errors/cache-error.js';
import { isQuotaError } from '../../src/errors/causes.js';
import { isError } from '../../src/runtime/realm.js';
import type { Budget } from '../../src/store/budget.js';
import type { Calls, Notice } from './engine/engine.js';

/** Raise it with any change that an older copy of the worker's file would misread, as an app may be serving one. */
export const PROTOCOL = 1;

/** The reply to `open`. The worker of 0.2.0 gives none. */
export interface Abilities {
  /** Whether it has the calls `expire` and `outdate`. */
  readonly canExpire: boolean;
}

export interface Settings {
  readonly directory: string;
  readonly budget: Budget | undefined;
}

export type Request =
  | { readonly type: 'open'; readonly protocol: number; readonly settings: Settings }
  | { readonly type: 'call'; readonly name: keyof Calls; readonly args: unknown[]; readonly isHidden: boolean }
  /** Let go of the files now. */
  | { readonly type: 'rest' };

/** Each request gets one `reply`, in order. */
export type Message =
  | { readonly type: 'reply'; readonly result: unknown }
  /** The worker has let go of the files, and will leave them alone until the next call. */
  | { readonly type: 'idle' }
  /** The site's data was cleared. This worker carries out nothing more, and must be ended. */
  | { readonly type: 'deleted' }
  | Notice;

/** A message keeps neither the class of an error nor its code. */
interface SentError {
  readonly errorCode: CacheErrorCode;
  readonly message: string;
  readonly isQuota: boolean;
}

const each = (result: unknown, change: (value: unknown) => unknown): unknown =>
  Array.isArray(result) ? result.map(change) : change(result);

/** For a result that is an error, or a list with errors in it. */
export const packErrors = (result: unknown): unknown =>
  each(result, (value) => {
    if (!isError(value)) return value;
    const { code, message, cause } = storeError(value);
    return { errorCode: code, message, isQuota: isQuotaError(cause) } satisfies SentError;
  });

export const unpackErrors = (result: unknown): unknown =>
  each(result, (value) => {
    const sent = value as SentError | undefined;
    if (!sent?.errorCode) return value;
    const { errorCode, message, isQuota } = sent;
    return new CacheError(
      errorCode,
      message,
      isQuota ? { cause: new DOMException(message, 'QuotaExceededError') } : {},
    );
  });
