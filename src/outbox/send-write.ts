// Calls a write's `send`, within its time limit, and says what came of that.

import { abortable } from '../async/abort.js';
import { LONGEST_TIMER } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { hasCode } from '../errors/cache-error.js';
import type { Encoded } from '../value/types.js';
import { resultOf } from './acknowledgement.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { Notices } from './notices.js';
import { setbackOf } from './outcomes.js';
import { discard, type Setback } from './states.js';
import { type Subjects, subjectOf } from './subjects.js';
import type { Expect } from './types.js';
import type { Upgrades } from './upgrades.js';
import { hasWriteId, newWriteId, sizeOf, type Write } from './write.js';
import { ownError, WRITE_FAILS } from './write-errors.js';

export interface Acknowledged {
  result: unknown;
  /** As it was sent. */
  input: Encoded;
}

export type SendWrite = (write: Write, definition: Definition, signal: AbortSignal) => Promise<Acknowledged | Setback>;

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly inputs: Inputs;
  readonly upgrades: Upgrades;
  readonly subjects: Subjects;
  readonly notices: Notices;
}

export interface TimeLimit {
  /** Aborts when the time is up, and whenever the signal that it was given does. */
  readonly signal: AbortSignal;
  stop(): void;
}

export const timeoutOf = ({ timeout }: Pick<Definition, 'timeout'>, input: Encoded): number =>
  (timeout as number | undefined) ?? 30_000 + sizeOf(input) / 10;

export function startTimeLimit(ms: number, signal: AbortSignal): TimeLimit {
  const limit = new AbortController();
  const timeUp = (): void => limit.abort(new DOMException('The server did not answer in time.', 'TimeoutError'));
  const timer = setTimeout(timeUp, Math.min(ms, LONGEST_TIMER));
  if (signal.aborted) limit.abort(signal.reason);
  else signal.addEventListener('abort', () => limit.abort(signal.reason), { once: true });
  return { signal: limit.signal, stop: () => clearTimeout(timer) };
}

/** An `expect` that throws has not seen an acknowledgement. `response.json()` does that for a page. */
export const withoutThrowing = (expect: Expect | undefined): Expect | undefined =>
  typeof expect === 'function' ? (response) => (async () => expect(response))().catch(() => false) : expect;

const CONFLICTS = [409, 412];

const failure = (...error: Parameters<typeof ownError>): Setback => ({ verdict: 'fail', error: ownError(...error) });

/**
 * A conflict shows that someone else has changed the subject since `previous`. An input that was made after that write
 * may hold the newer version, so it gets one more attempt without it.
 */
function afterConflict(setback: Setback, { status }: Write, previous: Write | undefined): Setback {
  if (!previous || setback.verdict !== 'fail' || !CONFLICTS.includes(setback.error?.status ?? 0)) return setback;
  const known = { ...setback, outdated: previous.id };
  return status.madeAfter === previous.id ? { ...known, verdict: 'resend', key: newWriteId() } : known;
}

export function createSendWrite({
  cache,
  journal,
  inputs,
  upgrades,
  subjects,
  notices: { guarded },
}: Parts): SendWrite {
  /** The input, or why the write cannot be sent. */
  async function inputOf(write: Write): Promise<Encoded | Setback> {
    await upgrades.prepare([write]);
    // It has been taken away, or has turned out to be damaged.
    if (!write.input) return { verdict: 'unsent' };
    if (write.needs.some((needed) => !journal.writes.get(needed)?.status.reply)) {
      return failure('INVALID_VALUE', 'It uses the result of a write that is gone.');
    }
    // It was retried while the later one was on its way.
    if (subjects.laterDone(write)?.status.lane === write.status.lane) {
      return failure('INVALID_VALUE', 'A later write to its subject is done. Amend or discard it.');
    }
    try {
      const input = upgrades.toSend(write);
      inputs.check(input);
      return input;
    } catch (error) {
      return failure('INVALID_VALUE', (error as Error).message);
    }
  }

  function setbackFrom(thrown: unknown, write: Write, { onError, maxAttempts }: Definition, isLate: boolean): Setback {
    if (Object(thrown)[WRITE_FAILS] && hasCode(thrown, 'INVALID_VALUE')) return failure(thrown.code, thrown.message);
    const rules = { maxAttempts, onError: (...args: [Error, number]) => guarded(() => onError?.(...args)) };
    const setback = setbackOf(thrown, write.status, rules, cache.now());
    if (setback.error && isLate) setback.error = ownError('TIMEOUT', setback.error.message);
    if (setback.error && !guarded(() => inputs.encode(setback.error))) setback.error.body = undefined;
    return setback;
  }

  /** The write whose result is this one's `previous`. An older build may have stored no subject. */
  function previousOf(write: Write, definition: Definition, input: unknown): Write | undefined {
    const subject = write.status.subject ?? guarded(() => subjectOf(definition, input, inputs.about(write.id)));
    const previous = subjects.lastDone(subject);
    return previous?.id === write.status.outdated ? undefined : previous;
  }

  /** Whether that is a route's 202, and not the server's answer. Its copy of the request would be sent a second time. */
  async function wasQueuedAgain(result: unknown): Promise<boolean> {
    const { queued, id } = Object(result);
    return queued === true && hasWriteId(`${id}`) && journal.update(id, (copy) => discard(copy, cache.now()));
  }

  return async (write, definition, signal) => {
    const input = await inputOf(write);
    if ('verdict' in input) return input;
    if (signal.aborted) return { verdict: 'unsent' };
    const { key } = write.status;
    const limit = startTimeLimit(timeoutOf(definition, input), signal);
    let result: unknown;
    let previous: Write | undefined;
    try {
      const decoded = inputs.decode(input);
      const given = key && definition.withKey ? definition.withKey(decoded, key) : decoded;
      const expect = withoutThrowing(definition.expectOf?.(given) ?? definition.expect);
      previous = previousOf(write, definition, decoded);
      const context = { idempotencyKey: key ?? write.id, signal: limit.signal };
      const answer = definition.send(given, { ...context, previous: previous && inputs.resultOf(previous) });
      const reading = Promise.resolve(answer).then((each) => resultOf(each, expect));
      result = await abortable(reading, limit.signal);
    } catch (error) {
      if (signal.aborted) return { verdict: 'unsent', isInDoubt: true };
      return afterConflict(setbackFrom(error, write, definition, limit.signal.aborted), write, previous);
    } finally {
      limit.stop();
    }
    if (!(await wasQueuedAgain(result))) return { result, input };
    return failure('INVALID_OPTION', 'A route queued this write again: send `idempotencyKey` in a header.');
  };
}
