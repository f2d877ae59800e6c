// A write, as it is stored and as an outbox holds it in memory. docs/format.md has the layout.
import { randomId } from '../crypto/random.js';
import type { Version } from '../record/entry.js';
import { isBytes } from '../runtime/realm.js';
import type { Encoded } from '../value/types.js';
import type { OutboxWrite, WriteError } from './types.js';

export interface Captured {
  input: Encoded;
  /** The ids of the writes whose results the input uses. */
  needs: string[];
}

/** The part that only `amend` and `merge` change. It has a record of its own, so that an attempt does not store a large input again. */
export interface Body extends Captured {
  /** Enough to make a status again, should that be destroyed. 0.2.0 did not store it. */
  about?: Pick<Status, 'name' | 'lane' | 'place' | 'version'>;
}

export type State = OutboxWrite['state'] | 'done' | 'discarded';

/** `states.ts` makes every change to it. */
export interface Status {
  /** That of the journal when the write was added. */
  session: string;
  /** Above that of each write whose `add` had resolved by then. */
  place: number;
  name: string;
  lane: string;
  /** That of its definition when the write was added. */
  version?: Version | undefined;
  /** As in the body. Only a status that 0.2.0 made has none. */
  needs?: string[] | undefined;
  /** Set if the input stays on disk until it is needed. */
  isLarge?: boolean | undefined;
  /** Set once the body has been removed. */
  isFreed?: boolean | undefined;
  /** The time of an `add` that takes several commits, until its last. */
  tentativeAt?: number | undefined;
  /** What it edits. It can hold refs. */
  subject?: string | undefined;
  /** The last write to its subject that was done when its input was made. */
  madeAfter?: string | undefined;
  /** A write whose result the server has refused as out of date, when this one was sent with it as `previous`. */
  outdated?: string | undefined;

  state: State;
  attempts: number;
  /** Counts the changes to this status, so that a sender can show that it is alive. */
  revision: number;
  /** Names the attempt that is under way. */
  claim?: string | undefined;
  /** Set while the route that took the request is trying it: to its URL, or to `''` for a POST. */
  firstTry?: string | undefined;
  /** The idempotency key, where that is no longer the id. A new input always has a new one. */
  key?: string | undefined;
  /** Set once an attempt has had no answer, so that the server may have the write, or be working on it. */
  isInDoubt?: boolean | undefined;
  /** When the server began to answer 409. */
  conflictAt?: number | undefined;
  error?: WriteError | undefined;
  /** Names the page or worker that was not signed in. Without it, a pause holds everywhere. */
  pausedIn?: string | undefined;

  /** When the wait for the next attempt began. It turns the two times below into lengths. */
  waitingSince?: number | undefined;
  retryAt?: number | undefined;
  /** The time that the server's `Retry-After` gave. */
  notBefore?: number | undefined;

  /** Set once the server has taken the write. It is still `'sending'` until its tags have been dealt with. */
  reply?: Reply | undefined;
  /** When a write that has ended may be removed. */
  keepUntil?: number | undefined;
}

export interface Reply {
  /** The result, in an array of one. */
  result: Encoded;
  /** The tags to delete, and those to expire. */
  tags: readonly string[];
  expires?: readonly string[];
  /** Above that of each earlier reply for its subject. */
  turn?: number | undefined;
  /** For each key with an optimistic change, the fingerprint of its value at the reply. */
  before: [key: string, fingerprint: string][];
}

/** What keeps a write from being read. It counts as failed for as long as that lasts, whatever is stored. */
export type Fault = 'no key' | 'no input' | 'no status';

export interface Write {
  readonly id: string;
  status: Status;
  needs: string[];
  /** Absent for a large one until it is loaded, and once it is freed. */
  input?: Encoded | undefined;
  fault?: Fault | undefined;
  /** What a change to the status must find in the store. Absent from a change made here until the next read. */
  record?: { expect: Uint8Array | undefined } | undefined;
  /** When `status` last changed, by `steadyTime`. */
  seenAt: number;
  /** Set once its records have gone. */
  isRemoved?: boolean;
}

export const hasEnded = ({ status: { state }, isRemoved }: Pick<Write, 'status' | 'isRemoved'>): boolean =>
  isRemoved || state === 'done' || state === 'discarded';

export const isOnFirstTry = ({ status, isRemoved }: Write): boolean =>
  !isRemoved && status.firstTry !== undefined && status.state === 'pending' && !status.attempts;

export const byPlace = (a: Write, b: Write): number => a.status.place - b.status.place || (a.id < b.id ? -1 : 1);

/** Most writes belong at the end, so the search starts there. */
export function insertInPlace(writes: Write[], write: Write): void {
  let at = writes.length;
  while (at && byPlace(writes[at - 1], write) > 0) at--;
  writes.splice(at, 0, write);
}

export function removeFrom(writes: Write[], write: Write): void {
  const at = writes.indexOf(write);
  if (at >= 0) writes.splice(at, 1);
}

export const sizeOf = ({ text, attachments }: Encoded): number =>
  attachments.reduce((sum, each) => sum + (isBytes(each) ? each.length : each.size), text.length);

const LARGEST_IN_MEMORY = 16_000;

/** A File of any size counts, as the user can change the one on their disk. */
export const isLarge = (input: Encoded): boolean =>
  sizeOf(input) > LARGEST_IN_MEMORY || !input.attachments.every(isBytes);

/** Ends each write's id, so that a route can tell a request that an outbox is sending, with no look at the store. */
const ID_MARK = '57a5b0c5';

export const newWriteId = (): string => randomId(12) + ID_MARK;

const ID = new RegExp(`[\\da-f]{24}${ID_MARK}`);
const REF = new RegExp(`(ref|json)\\.${ID.source}`);
const EACH_ID = new RegExp(`(ref\\.|json\\.)?(${ID.source})`, 'g');

/** The ids in a text that may be idempotency keys, which those in refs are not. */
export const keysIn = (text: string): string[] => [...text.matchAll(EACH_ID)].flatMap(([, ref, id]) => (ref ? [] : id));

export const hasRef = (text: string): boolean => REF.test(text);

export const hasWriteId = (text: string): boolean => ID.test(text);
