// What an outbox offers the HTTP layer and the UI bindings, which take one as an option and do not import it.
import type { Cache } from '../cache/api/cache.js';
import { type Parser, refuse } from '../options/parse.js';
import type { Outbox, OutboxWrite, WriteDefinition } from './types.js';
import type { Views } from './views.js';

export const LINK: unique symbol = Symbol.for('stashline.outbox');

/** Set on `globalThis` by the `stashline` command, which loads an app's module and must not send the app's writes. */
export const ONLY_LOOKING: unique symbol = Symbol.for('stashline.cli');

/** The lane of a write that names none. */
export const DEFAULT_LANE = 'default';

export interface Link extends Pick<Views, 'view' | 'peek'> {
  readonly cache: Cache;
  readonly definitions: Map<string, WriteDefinition>;
  /** The writes that any outbox is sending now. */
  sending(): Promise<OutboxWrite[]>;
  /** Whether a write that is added to the lane now would have to wait for another. */
  isBusy(lane: string): Promise<boolean>;
}

/** An outbox of any writes. */
export type AnyOutbox = Pick<Outbox, 'list' | 'flush' | 'on'>;

export type LinkedOutbox = Outbox & { readonly [LINK]: Link };

export const outboxOption: Parser<LinkedOutbox> = (input, name) =>
  Object(input)[LINK] ? (input as LinkedOutbox) : refuse(name, 'what createOutbox() returns', input);
