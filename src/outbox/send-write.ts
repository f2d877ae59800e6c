// Calls a write's `send`, within its time limit, and says what came of that.

import { abortable } from '../async/abort.js';
import { LONGEST_TIMER } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { hasCode } from '../errors/cache-error.js';
import type { Encoded } from '../value/types.js';
import { resultOf } from './acknowledgement.js';
import type { Definition } from './definitions.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { Notices } from './notices.js';
import { setbackOf } from './outcomes.js';
import { discard, type Setback } from './states.js';
import type { Expect } from './types.js';
import type { Upgrades } from './upgrades.js';
import { hasWriteId, sizeOf, type Write } from './write.js';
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

const failure = (...error: Parameters<typeof ownError>): Setback => ({ verdict: 'fail', error: ownError(...error) });

export function createSendWrite({ cache, journal, inputs, upgrades, notices: { guarded } }: Parts): SendWrite {
  /** The input, or why the write cannot be sent. */
  async function inputOf(write: Write): Promise<Encoded | Setback> {
    await upgrades.prepare([write]);
    // It has been taken away, or has turned out to be damaged.
    if (!write.input) return { verdict: 'unsent' };
    if (write.needs.some((needed) => !journal.writes.get(needed)?.status.reply)) {
      return failure('INVALID_VALUE', 'It uses the result of a write that is gone.');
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
    try {
      const decoded = inputs.decode(input);
      const given = key && definition.withKey ? definition.withKey(decoded, key) : decoded;
      const expect = withoutThrowing(definition.expectOf?.(given) ?? definition.expect);
      const answer = definition.send(given, { idempotencyKey: key ?? write.id, signal: limit.signal });
      const reading = Promise.resolve(answer).then((each) => resultOf(each, expect));
      result = await abortable(reading, limit.signal);
    } catch (error) {
      if (signal.aborted) return { verdict: 'unsent', isInDoubt: true };
      return setbackFrom(error, write, definition, limit.signal.aborted);
    } finally {
      limit.stop();
    }
    if (!(await wasQueuedAgain(result))) return { result, input };
    return failure('INVALID_OPTION', 'A route queued this write again: send `idempotencyKey` in a header.');
  };
}
