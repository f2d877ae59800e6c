// What each framework's hooks take and give.

import { ignore } from '../../async/promises.js';
import type { Loader, LoadOptions, WithFallback } from '../../cache/api/types.js';
import type { Duration } from '../../options/duration.js';
import type { AnyOutbox } from '../../outbox/link.js';

export interface Snapshot<T> {
  data: T | undefined;
  /** Why the last load failed, until one succeeds. */
  error: unknown;
  /** Whether it waits for a value, with none to show or after `refresh`. */
  loading: boolean;
  /** Whether `data` had expired when it was read. */
  stale: boolean;
  /** With `keepPrevious`: whether `data` is still that of the last key. */
  isPrevious?: boolean;
}

export interface Cached<T> extends Snapshot<T> {
  /** Loads again, and keeps `data` meanwhile. It never rejects: a failure shows in `error`. */
  refresh(): Promise<void>;
}

export interface WithOutbox {
  /** Lays its optimistic changes over `data`. */
  outbox?: AnyOutbox | undefined;
}

export interface RefreshOptions {
  /** When to load again, if the value is stale or the last load failed. Default: both. */
  refreshOn?: readonly ('focus' | 'online')[] | undefined;
  /** Loads again this long after each load, while the page is visible. */
  refreshEvery?: Duration | undefined;
  /** Keeps the last key's data while the next loads. */
  keepPrevious?: boolean | undefined;
}

export interface InitialOptions<T> {
  /** What the server rendered. It is in the first render, and is stored as if it had been loaded. */
  initialData?: T | undefined;
  /** When the server loaded `initialData`. Default: now. */
  loadedAt?: number | Date | undefined;
}

export type UseCachedOptions<T> = Omit<LoadOptions, 'signal' | 'force'> &
  Partial<WithFallback<T>> &
  RefreshOptions &
  InitialOptions<T>;

export type HookOptions = UseCachedOptions<unknown> & WithOutbox;

/** Gives the loader and options of the last render. */
export type Latest<Load = Loader<unknown>, Options = HookOptions> = () => [Load, Options];

export interface Observer<State = Snapshot<unknown>> {
  /** The first call reads the hot tier, and so the clock, which a server's render must not do. */
  snapshot(): State;
  /** For a server's render, and the browser's first over it. */
  serverSnapshot(): State;
  /** Hears of changes while nothing subscribes, and loads nothing, as suits a component that is hidden. */
  listen(listener: () => void): () => void;
  /** Also loads, now and after each invalidation. */
  subscribe(listener: () => void): () => void;
  refresh(): Promise<void>;
  /** Gives up the load under way, if nothing subscribes. */
  abandon(): void;
  /** Hears that a render has given other options. */
  optionsChanged(): void;
}

export const IDLE: Snapshot<never> = { data: undefined, error: undefined, loading: false, stale: false };
export const WAITING: Snapshot<never> = { ...IDLE, loading: true };

/** For a key of `null`. */
export const constant = <State>(state: State): Observer<State> => ({
  snapshot: () => state,
  serverSnapshot: () => state,
  listen: () => ignore,
  subscribe: () => ignore,
  refresh: async () => {},
  abandon: ignore,
  optionsChanged: ignore,
});

/** Frameworks compare snapshots by identity, so one that says nothing new must be the old one. */
export function unlessSame<State extends object>(old: State | undefined, next: State): State {
  const isSame = old && Object.entries(next).every(([name, value]) => Object.is(Object(old)[name], value));
  return isSame ? old : next;
}
