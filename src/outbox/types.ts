// What an outbox takes and gives. docs/outbox.md is the manual.
import type { Untyped } from '../cache/api/cache.js';
import type { CacheError } from '../errors/cache-error.js';
import type { Duration } from '../options/duration.js';
import type { Version } from '../record/entry.js';

declare const IS_REF: unique symbol;

/** Tells a ref from an empty object, in types alone. */
type AnyRef = { readonly [IS_REF]: true };

/** Stands for a write's result in a later write's input. Each of its fields stands for that field of the result. */
export interface Ref extends AnyRef {
  readonly [field: string]: Ref;
}

/** The `Ref` to a result of this type, which has only that type's fields. */
export type RefTo<T> = unknown extends T ? Ref : AnyRef & FieldRefs<NonNullable<T>>;

type FieldRefs<T> = [T] extends [readonly (infer Item)[]]
  ? { readonly [index: number]: RefTo<Item>; readonly length: RefTo<number> }
  : {
      readonly [Field in T extends object ? keyof T : never]: RefTo<
        T extends Partial<Record<Field, infer Each>> ? Each : never
      >;
    };

/** The result of a write whose `send` gives this. The body of a `Response` can be anything. */
type ResultOf<Answer> = Answer extends { text(): unknown; clone(): unknown } ? unknown : Answer;

/** By name, what these `send` functions take. `Given` stands in where the app has named the inputs itself. */
export type InputsOf<Sends, Given> = unknown extends Sends
  ? Given
  : { [Name in keyof Sends]: Sends[Name] extends (input: infer Input, context: never) => unknown ? Input : unknown };

/** By name, the results of their writes. */
export type ResultsOf<Sends> = {
  [Name in keyof Sends]: Sends[Name] extends (...args: never) => infer Answer ? ResultOf<Awaited<Answer>> : unknown;
};

type ResultAt<Results, Name> = Name extends keyof Results ? Results[Name] : unknown;

/** The input may be left out only where `send` does without. */
type AddArguments<Input> = undefined extends Input
  ? [input?: WithRefs<Input>, options?: { lane?: string | undefined }]
  : [input: WithRefs<Input>, options?: { lane?: string | undefined }];

/** An input in which a `Ref` may stand for any part. */
export type WithRefs<T> = T | AnyRef | (T extends object ? { [Field in keyof T]: WithRefs<T[Field]> } : never);

export interface SendContext {
  /** The same for each attempt at this write, from any tab, until it is amended or `retry` is asked for a new one. */
  readonly idempotencyKey: string;
  /** Aborts when the attempt takes too long, and on `discard`, `close` and the cache's `clear`. */
  readonly signal: AbortSignal;
  /** The result of the last write to the same `subject` that is done, which may be of another name. */
  // biome-ignore lint/suspicious/noExplicitAny: it may be the body of any `Response`.
  readonly previous?: any;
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

/** What an acknowledgement looks like: JSON or an empty body, or whatever the function accepts. It has its own copy to read. */
export type Expect = 'json' | ((response: Response) => boolean | PromiseLike<boolean>);

/** The input of the write that a route makes of a request. */
export interface QueuedRequest {
  url: string;
  method: string;
  headers: [string, string][];
  body: ArrayBuffer | null;
}

export interface WriteDefinition<Input = unknown, Types = Untyped> extends RetryOptions {
  /** Sends the write. It gives a `Response` or the result, or throws. */
  send(input: Input, context: SendContext): unknown;
  /** By cache key, what the write will make of that key's value. */
  optimistic?(input: Input, write: { id: string; ref: Ref }): { [Key in keyof Types]?: Change<Types[Key]> };
  /** Names what the write edits, such as `job:7`. A write that makes a new thing can name it by `ref`. */
  subject?(input: Input, write: { id: string; ref: Ref }): string | number | undefined;
  /** Joins a new write to the last one to its subject, if that was never tried or has failed. `undefined` keeps them apart. */
  merge?(waiting: Input, next: Input): NoInference<Input> | undefined;
  /** The tags to delete once the server has taken the write. */
  invalidates?: string | readonly string[] | ((input: Input) => string | readonly string[]) | undefined;
  /** The tags to expire once the server has taken the write. Their entries stay for use while stale. */
  expires?: string | readonly string[] | ((input: Input) => string | readonly string[]) | undefined;
  /** Any other 2xx pauses the write, as a 401 does. */
  expect?: Expect | undefined;
  /** Of the input's shape. It is stored with each write. */
  version?: Version | undefined;
  /** Gives the input of a write that was stored with an older `version`, in the shape that `send` takes now. */
  // biome-ignore lint/suspicious/noExplicitAny: only the app knows what its earlier versions stored, and their names.
  migrate?: ((input: any, version: any) => NoInference<Input> | PromiseLike<NoInference<Input>>) | undefined;
}

export type NoInference<T> = [T][T extends unknown ? 0 : never];

export interface AddedWrite<Result = unknown> {
  readonly id: string;
  readonly ref: Ref;
  /** The result, whichever tab sent the write. It rejects if the write fails or is erased, or the outbox is closed. */
  readonly done: Promise<Result>;
}

/** An `AddedWrite` whose `ref` has only the fields of its result. */
export interface TypedWrite<Result> extends Omit<AddedWrite<Result>, 'ref'> {
  readonly ref: RefTo<Result>;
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

/**
 * One of `Cases`, which its `name` tells apart. A route or another version of the app may have added a write of any other
 * name, so comparing with one must compile. It adds nothing to the type of `Field`.
 */
type ByName<Cases, Base, Field extends string> = [keyof Cases] extends [never]
  ? Base
  :
      | { [Name in keyof Cases & string]: Base & { name: Name } & Record<Field, Cases[Name]> }[keyof Cases & string]
      | (Base & Record<Field, never>);

/** An `Outbox` that names no results may stand for one with more writes than it names, so nothing is known of a write. */
type WriteOf<Inputs, Results> = unknown extends Results ? OutboxWrite : ByName<Inputs, OutboxWrite, 'input'>;

/** `OutboxEvents`, for the writes of one outbox. */
interface EventsOf<Inputs, Results> extends Pick<OutboxEvents, 'change' | 'error'> {
  done: ByName<Results, OutboxEvents['done'], 'result'>;
  failed: WriteOf<Inputs, Results>;
  paused: WriteOf<Inputs, Results>;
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

export interface Outbox<Inputs = Untyped, Types = Untyped, Results = unknown> {
  /**
   * Stores a write, and resolves once it is on disk. The writes of one lane are sent in order, one at a time.
   *
   * @example
   * const { ref } = await outbox.add('addList', { title });
   * await outbox.add('addTodo', { list: ref.id, text });
   */
  add<Result = unknown, Name extends keyof Inputs & string = keyof Inputs & string>(
    name: Name,
    ...rest: AddArguments<Inputs[Name]>
  ): Promise<TypedWrite<Result & (unknown extends Result ? ResultAt<Results, Name> : unknown)>>;
  /** The key's cached value, with the optimistic changes laid over it in order. */
  view<T = unknown, Key extends keyof Types & string = keyof Types & string>(
    key: Key,
  ): Promise<(unknown extends Types[Key] ? T : Types[Key]) | undefined>;
  /** The writes that are not done, in order. */
  list(): Promise<WriteOf<Inputs, Results>[]>;
  /** Tries now, also where a write is paused or backing off. Resolves when each lane is empty or has to wait. */
  flush(): Promise<void>;
  /**
   * Makes a failed, paused or waiting write due now, and says whether there was one. With `newKey` it gets a new
   * idempotency key, for a server that repeats an error under the old one.
   */
  retry(id: string, options?: { newKey?: boolean | undefined }): Promise<boolean>;
  /**
   * Gives a write that is waiting or has failed another input, and says whether there was one. It keeps its place and its
   * `ref`, and gets a new idempotency key.
   */
  amend(id: string, input: WithRefs<Inputs[keyof Inputs]>): Promise<boolean>;
  /** Gives up a write that is not done, and says whether there was one. */
  discard(id: string): Promise<boolean>;
  /** Gives a function that stops listening. */
  on<Type extends keyof OutboxEvents>(
    type: Type,
    listener: (event: EventsOf<Inputs, Results>[Type]) => void,
  ): () => void;
  /** Stops sending. The writes stay stored. */
  close(): Promise<void>;
}
