// What each framework's `useCached` takes and gives.

import { ignore } from '../async/promises.js';
import type { LoadOptions, WithFallback } from '../cache/api/types.js';
import type { AnyOutbox } from '../outbox/link.js';

export interface Snapshot<T> {
  data: T | undefined;
  /** Why the last load failed, until one succeeds. */
  error: unknown;
  /** Whether it waits for a value, with none to show or after `refresh`. */
  loading: boolean;
  /** Whether `data` had expired when it was read. */
  stale: boolean;
}

export interface Cached<T> extends Snapshot<T> {
  /** Loads again, and keeps `data` meanwhile. It never rejects: a failure shows in `error`. */
  refresh(): Promise<void>;
}

export interface WithOutbox {
  /** Lays its optimistic changes over `data`. */
  outbox?: AnyOutbox | undefined;
}

export type UseCachedOptions<T> = Omit<LoadOptions, 'signal' | 'force'> & Partial<WithFallback<T>>;

export interface Observer {
  /** The first call reads the hot tier, and so the clock, which a server's render must not do. */
  snapshot(): Snapshot<unknown>;
  /** Hears of changes while nothing subscribes, and loads nothing, as suits a component that is hidden. */
  listen(listener: () => void): () => void;
  /** Also loads, now and after each invalidation. */
  subscribe(listener: () => void): () => void;
  refresh(): Promise<void>;
  /** Gives up the load under way, if nothing subscribes. */
  abandon(): void;
}

export const IDLE: Snapshot<never> = { data: undefined, error: undefined, loading: false, stale: false };
export const WAITING: Snapshot<never> = { ...IDLE, loading: true };

/** For a key of `null`. */
export const NO_KEY: Observer = {
  snapshot: () => IDLE,
  listen: () => ignore,
  subscribe: () => ignore,
  refresh: async () => {},
  abandon: ignore,
};
