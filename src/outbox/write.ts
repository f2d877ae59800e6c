// A write, as it is stored and as an outbox holds it in memory. docs/format.md has the layout.
import { randomId } from '../crypto/random.js';
import type { Encoded } from '../value/types.js';
import type { OutboxWrite, WriteError } from './types.js';

/** The part that never changes. It has a record of its own, so that an attempt does not store a large input again. */
export interface Body {
  input: Encoded;
  /** The ids of the writes whose results the input uses. */
  needs: string[];
  /** Set in memory, for a body that cannot be read. */
  isDamaged?: boolean;
}

export interface Status {
  /** That of the journal when the write was added. */
  session: string;
  /** Above that of each write whose `add` had resolved by then. */
  place: number;
  name: string;
  lane: string;
  state: OutboxWrite['state'] | 'done' | 'discarded';
  attempts: number;
  /** Counts the changes to this status, so that a sender can show that it is alive. */
  revision: number;
  /** Names the attempt that is under way. */
  claim?: string | undefined;
  error?: WriteError | undefined;
  retryAt?: number | undefined;
  /** The time that the server's `Retry-After` gave. */
  notBefore?: number | undefined;
  /** Set once the server has taken the write. It is still `'sending'` until its tags have been deleted. */
  reply?: Reply | undefined;
  /** When a write that has ended may be removed. */
  keepUntil?: number | undefined;
}

export interface Reply {
  /** The result, in an array of one. */
  result: Encoded;
  tags: readonly string[];
  /** For each key with an optimistic change, the fingerprint of its value at the reply. */
  before: [key: string, fingerprint: string][];
}

export interface Write extends Body {
  readonly id: string;
  status: Status;
  /** The record of `status`, for compare-and-set. */
  bytes?: Uint8Array | undefined;
  /** When `status` last changed, by this process's own time. */
  seenAt: number;
  /** Set once its records have gone. */
  isRemoved?: boolean;
}

export const hasEnded = ({ status: { state }, isRemoved }: Pick<Write, 'status' | 'isRemoved'>): boolean =>
  isRemoved || state === 'done' || state === 'discarded';

export const byPlace = (a: Write, b: Write): number => a.status.place - b.status.place || (a.id < b.id ? -1 : 1);

/** Ends each write's id, so that a route can tell a request that an outbox is sending, with no look at the store. */
const ID_MARK = '57a5b0c5';

export const newWriteId = (): string => randomId(12) + ID_MARK;

export const hasWriteId = (text: string): boolean => new RegExp(`[\\da-f]{24}${ID_MARK}`).test(text);
