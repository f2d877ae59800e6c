// What an outbox takes and gives. docs/outbox.md is the manual.
import type { Untyped } from '../cache/api/cache.js';
import type { CacheError } from '../errors/cache-error.js';
import type { Duration } from '../options/duration.js';

/** Stands for a write's result in a later write's input. Each of its fields stands for that field of the result. */
export interface Ref {
  readonly [field: string]: Ref;
}

/** An input in which a `Ref` may stand for any part. */
export type WithRefs<T> = T | Ref | (T extends object ? { [Field in keyof T]: WithRefs<T[Field]> } : never);

export interface SendContext {
  /** The same for each attempt at this write, from any tab. */
  readonly idempotencyKey: string;
  /** Aborts when the attempt takes too long, and on `discard`, `close` and the cache's `clear`. */
  readonly signal: AbortSignal;
}

/** Why an attempt failed. */
export interface WriteError extends Error {
  /** Of the server's answer, if there was one. */
  status?: number | undefined;
  /** The body of a `Response`: parsed if it is JSON, and otherwise text. */
  body?: unknown;
}

export interface RetryOptions {
  /** How long an attempt may take. Default: 30 s, and 1 s more for each 10 kB of input. */
  timeout?: Duration | undefined;
  /** After this many attempts, a write that would be retried fails. Default: no limit. */
  maxAttempts?: number | undefined;
  /** Decides what follows a failed attempt. With `undefined`, the usual rule applies. */
  onError?: ((error: WriteError, attempts: number) => 'retry' | 'pause' | 'fail' | undefined) | undefined;
}

/** Written as a method, so that a change may name a narrower type than `unknown` for its value. */
type Change<T> = { change(value: T | undefined): unknown }['change'];

export interface WriteDefinition<Input = unknown, Types = Untyped> extends RetryOptions {
  /** Sends the write. It gives a `Response` or the result, or throws. */
  send(input: Input, context: SendContext): unknown;
  /** By cache key, what the write will make of that key's value. */
  optimistic?(input: Input, write: { id: string; ref: Ref }): { [Key in keyof Types]?: Change<Types[Key]> };
  /** The tags to delete once the server has taken the write. */
  invalidates?: string | readonly string[] | ((input: Input) => string | readonly string[]) | undefined;
}

export interface AddedWrite<Result = unknown> {
  readonly id: string;
  readonly ref: Ref;
  /** The result, whichever tab sent the write. It rejects if the write fails or is erased, or the outbox is closed. */
  readonly done: Promise<Result>;
}

export interface OutboxWrite<Input = unknown> {
  id: string;
  name: string;
  input: Input;
  state: 'pending' | 'sending' | 'paused' | 'failed';
  attempts: number;
  /** Why the last attempt failed. */
  error: WriteError | undefined;
}

/** What a listener gets for each type of event. All but `error` come in every tab, whichever one did the work. */
export interface OutboxEvents {
  /** `list()` or a `view()` may give something new. `waiting` counts the writes that are not failed. */
  change: { waiting: number; failed: number };
  done: { id: string; name: string; result: unknown };
  failed: OutboxWrite;
  paused: OutboxWrite;
  /** A fault that no call rejected with. */
  error: { error: CacheError; code: CacheError['code'] };
}

export interface Outbox<Inputs = Untyped, Types = Untyped> {
  /**
   * Stores a write, and resolves once it is on disk. The writes of one lane are sent in order, one at a time.
   *
   * @example
   * const { ref } = await outbox.add('addList', { title });
   * await outbox.add('addTodo', { list: ref.id, text });
   */
  add<Result = unknown, Name extends keyof Inputs & string = keyof Inputs & string>(
    name: Name,
    input?: WithRefs<Inputs[Name]>,
    options?: { lane?: string | undefined },
  ): Promise<AddedWrite<Result>>;
  /** The key's cached value, with the optimistic changes laid over it in order. */
  view<T = unknown, Key extends keyof Types & string = keyof Types & string>(
    key: Key,
  ): Promise<(unknown extends Types[Key] ? T : Types[Key]) | undefined>;
  /** The writes that are not done, in order. */
  list(): Promise<OutboxWrite[]>;
  /** Tries now, also where a write is paused or backing off. Resolves when each lane is empty or has to wait. */
  flush(): Promise<void>;
  /** Makes a failed, paused or waiting write due now, and says whether there was one. */
  retry(id: string): Promise<boolean>;
  /** Gives up a write that is not done, and says whether there was one. */
  discard(id: string): Promise<boolean>;
  /** Gives a function that stops listening. */
  on<Type extends keyof OutboxEvents>(type: Type, listener: (event: OutboxEvents[Type]) => void): () => void;
  /** Stops sending. The writes stay stored. */
  close(): Promise<void>;
}
