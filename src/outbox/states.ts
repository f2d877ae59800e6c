// A write's states, and every step between them. docs/architecture.md has them as a table.
//
// Each step gives the fields of the status that change, or `false` where the write cannot take it. The journal stores a
// step only if the status is still the one that it was decided on.

import type { Encoded } from '../value/types.js';
import { DAY, MINUTE } from './time.js';
import type { WriteError } from './types.js';
import {
  type Captured,
  type Fault,
  hasEnded,
  isLarge,
  isOnFirstTry,
  type Reply,
  type State,
  type Status,
  type Write,
} from './write.js';
import { ownError } from './write-errors.js';

export type Step = (Partial<Status> & { input?: Encoded }) | false;

/** What came of an attempt that the server did not acknowledge. */
export type Setback = Pick<Status, 'error' | 'isInDoubt' | 'conflictAt' | 'outdated'> &
  (
    | { verdict: 'unsent' | 'fail' }
    | { verdict: 'resend'; key: string }
    | { verdict: 'pause'; pausedIn?: string | undefined }
    | { verdict: 'retry'; backOff: number; retryAfter: number }
  );

const isIn = ({ status }: Write, ...states: State[]): boolean => states.includes(status.state);

const NO_WAIT = { waitingSince: undefined, retryAt: 0, notBefore: 0 } as const;

export const added = { state: 'pending', attempts: 0, revision: 0 } as const;

/** The wait keeps other senders from it until its time limit, those of 0.2.0 too. */
export const addedForFirstTry = (target: string, now: number, limit: number): Partial<Status> => ({
  firstTry: target,
  waitingSince: now,
  retryAt: now + limit,
  notBefore: now + limit,
});

/** The route has given up, or is gone, so the request is the outbox's to send. */
export const handOver = (write: Write, isInDoubt: boolean): Step =>
  isOnFirstTry(write) && { firstTry: undefined, isInDoubt, ...NO_WAIT };

export function claim(write: Write, id: string): Step {
  const { attempts, error, isInDoubt } = write.status;
  const hadNoAnswer = isIn(write, 'sending') || isOnFirstTry(write) || (attempts > 0 && !error?.status);
  return (
    isIn(write, 'pending', 'paused', 'sending') && {
      state: 'sending',
      claim: id,
      attempts: attempts + 1,
      isInDoubt: isInDoubt || hadNoAnswer,
      firstTry: undefined,
      pausedIn: undefined,
      ...NO_WAIT,
    }
  );
}

/** Only the holder of the claim takes the steps from `'sending'`. */
export const holds = (write: Write, id: string): boolean => isIn(write, 'sending') && write.status.claim === id;

export function setBack({ status }: Write, setback: Setback, now: number): Step {
  const { error = status.error, conflictAt, outdated = status.outdated } = setback;
  const known = { error, conflictAt, outdated, isInDoubt: status.isInDoubt || setback.isInDoubt, firstTry: undefined };
  switch (setback.verdict) {
    case 'unsent':
      return { ...known, state: 'pending', attempts: status.attempts - 1 };
    case 'fail':
      return { ...known, state: 'failed' };
    case 'resend':
      return { ...known, state: 'pending', key: setback.key, isInDoubt: false, conflictAt: undefined };
    case 'pause':
      return { ...known, ...NO_WAIT, state: 'paused', pausedIn: setback.pausedIn };
    case 'retry': {
      const { backOff, retryAfter } = setback;
      const wait = { retryAt: now + Math.max(backOff, retryAfter), notBefore: retryAfter && now + retryAfter };
      return { ...known, ...wait, state: 'pending', waitingSince: now };
    }
  }
}

export const replied = (reply: Reply, subject: string | undefined): Partial<Status> => ({
  reply,
  subject,
  error: undefined,
});

interface Audience {
  /** Whether this outbox settles its `done`. If not, the tab that does may be asleep. */
  isFollowed: boolean;
  /** Whether another write uses its result. A tab of 0.2.0 overlooks a result that has no body beside it. */
  isNeeded: boolean;
}

/** An input is kept only while an optimistic change is made from it. */
export const finish = ({ before }: Reply, now: number, { isFollowed, isNeeded }: Audience): Partial<Status> => ({
  state: 'done',
  isFreed: !before.length && !isNeeded,
  keepUntil: now + (isFollowed && !before.length ? MINUTE : DAY),
});

export const free = (write: Write): Step => hasEnded(write) && !write.status.isFreed && { isFreed: true };

/** After the clock has been put back. */
export const keepAnew = (write: Write, now: number): Step => hasEnded(write) && { keepUntil: now + MINUTE };

export const discard = (write: Write, now: number): Step =>
  !hasEnded(write) && !write.status.reply && { state: 'discarded', isFreed: true, keepUntil: now };

/** The server has never seen a new `key`, so nothing is in doubt. */
export const retry = (write: Write, key?: string): Step =>
  isIn(write, 'pending', 'paused', 'failed') &&
  !isOnFirstTry(write) &&
  (!write.fault || write.fault === 'no status') && {
    state: 'pending',
    attempts: 0,
    conflictAt: undefined,
    ...NO_WAIT,
    ...(key && { key, isInDoubt: false }),
  };

export const amend = (
  write: Write,
  { input, needs }: Captured,
  about: Pick<Status, 'subject' | 'madeAfter' | 'version'> & { key: string },
): Step => {
  const step = !write.fault && retry(write, about.key);
  return step && { ...step, ...about, error: undefined, input, needs, isLarge: isLarge(input) };
};

/** Any attempt leaves a count, an error or a doubt behind, and the server may have what was sent. */
export function mayMerge(write: Write): boolean {
  const { attempts, error, isInDoubt } = write.status;
  return !write.fault && (isIn(write, 'failed') || (isIn(write, 'pending') && !attempts && !error && !isInDoubt));
}

/** A `flush()` for a write that only another outbox can send. */
export const resume = (write: Write): Step =>
  (isIn(write, 'paused') || (isIn(write, 'pending') && !!write.status.retryAt && !isOnFirstTry(write))) && {
    state: 'pending',
    ...NO_WAIT,
  };

/** After the clock has been put back, so that short visits add up to the wait. */
export function restartWait({ status: { waitingSince = 0, retryAt, notBefore } }: Write, now: number): Step {
  const back = waitingSince - now;
  if (back <= 0 || !retryAt || !notBefore) return false;
  return { waitingSince: now, retryAt: retryAt - back, notBefore: notBefore - back };
}

const FAULTS: Record<Fault, () => WriteError> = {
  'no key': () => ownError('DECRYPT_FAILED', 'A write is under a key that this cache lacks.'),
  'no input': () => ownError('CORRUPT', 'Its input is damaged.'),
  'no status': () => ownError('CORRUPT', "A write's status is damaged, so it may have been sent. Retry or discard it."),
};

/** This step is never stored, so a write comes back when its fault is mended. */
export const withFault = (status: Status, fault: Fault | undefined): Status =>
  !fault || hasEnded({ status }) || (status.reply && fault === 'no input')
    ? status
    : { ...status, state: 'failed', error: FAULTS[fault]() };
