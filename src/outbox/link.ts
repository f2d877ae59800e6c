// What an outbox offers the HTTP layer and the UI bindings, which take one as an option and do not import it.
import type { Cache } from '../cache/api/cache.js';
import { type Parser, refuse } from '../options/parse.js';
import type { Definition } from './common.js';
import type { TryFirst } from './first-tries.js';
import type { Previews } from './previews.js';
import type { Outbox, OutboxWrite } from './types.js';
import type { Views } from './views.js';

export const LINK: unique symbol = Symbol.for('stashline.outbox');

/** Set on `globalThis` by the `stashline` command, which loads an app's module and must not send the app's writes. */
export const ONLY_LOOKING: unique symbol = Symbol.for('stashline.cli');

export interface Link extends Pick<Views, 'view' | 'peek'>, Pick<Previews, 'onAdding'> {
  readonly cache: Cache;
  readonly definitions: Map<string, Definition>;
  /** The requests that any outbox is sending now. */
  sending(): Promise<OutboxWrite[]>;
  /** Whether any outbox is sending a write with one of these idempotency keys. */
  isSending(keys: string[]): Promise<boolean>;
  /** Whether a write that is added to the lane now would have to wait for another. The routes of 0.2.0 ask this. */
  isBusy(lane: string): Promise<boolean>;
  readonly tryFirst: TryFirst;
  /** Calls `update` now, or while a long queue is being sent, once the views have had their rest. */
  paced(update: () => void): void;
}

/** An outbox of any writes. */
export type AnyOutbox = Pick<Outbox, 'list' | 'flush' | 'on'>;

export type LinkedOutbox = Outbox & { readonly [LINK]: Link };

export const outboxOption: Parser<LinkedOutbox> = (input, name) =>
  Object(input)[LINK] ? (input as LinkedOutbox) : refuse(name, 'what createOutbox() returns', input);
