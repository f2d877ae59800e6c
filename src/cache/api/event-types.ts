import type { CacheError, CacheErrorCode } from '../../errors/cache-error.js';
import type { EvictionReason } from '../../store/contract.js';

interface BaseEvent<Type> {
  type: Type;
  /** The name of the cache. */
  cache: string;
  /** Nested namespaces joined by `/`, or `''`. Within one, `/` is `%2F` and `%` is `%25`. */
  namespace: string;
  store: string;
  /** Milliseconds that the operation took. */
  duration?: number;
}

interface KeyEvent<Type> extends BaseEvent<Type> {
  key: string;
}

interface HitEvent<Type> extends KeyEvent<Type> {
  tier: 'hot' | 'store';
  /** The length of the record, in bytes. */
  size: number;
}

interface Origin {
  /** Set when the change was made by another tab, or by another cache on the store. */
  remote?: true;
}

interface FaultSource {
  /** The event that has just told of the same fault, such as `'http:error'`. */
  source?: AppEventType;
}

/** A remote write, and one that a later write in the same tick replaced, have none of these details. */
interface SetEvent extends KeyEvent<'set'>, Origin {
  size?: number;
  /** About what the value takes uncompressed, in bytes. */
  rawSize?: number;
  ttl?: number;
  tags?: readonly string[];
  /** Set when only the metadata changed, by `touch`, `addTags` or `expire`. */
  renewed?: true;
  /** A copy, made each time this is read. It is not enumerable. */
  readonly value?: unknown;
}

export interface BuiltInEvents {
  hit: HitEvent<'hit'>;
  /** A value was given after it had expired. */
  stale: HitEvent<'stale'>;
  miss: KeyEvent<'miss'>;
  set: SetEvent;
  delete: KeyEvent<'delete'> & Origin;
  /** With `tags`, those were deleted, or with `soft`, expired. With `uncertain`, signals may have been missed. Otherwise, a `clear`. */
  invalidate: BaseEvent<'invalidate'> & Origin & { tags?: readonly string[]; soft?: true; uncertain?: true };
  /** The store dropped an entry. */
  evict: KeyEvent<'evict'> & { reason: EvictionReason };
  /** A loader has ended. */
  load: KeyEvent<'load'> & { ok: boolean };
  /** A fault that no call rejected with. */
  error: BaseEvent<'error'> & { key?: string; error: CacheError; code: CacheErrorCode } & FaultSource;
}

export type AppEventType = `${string}:${string}`;

export interface AppEvent extends BaseEvent<AppEventType> {
  detail: unknown;
}

export type CacheEvent = BuiltInEvents[keyof BuiltInEvents] | AppEvent;

export type ChangeEvent = BuiltInEvents['set' | 'delete' | 'invalidate' | 'evict'];

/** What a listener gets for each type of event. */
export interface CacheEvents extends BuiltInEvents {
  '*': CacheEvent;
  [type: AppEventType]: AppEvent;
}
