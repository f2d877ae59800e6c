// What a refusal, or the lack of an answer, means for a write.
import { backOffDelay } from '../async/back-off.js';
import { contextId } from './contexts.js';
import type { Setback } from './states.js';
import { DAY, MINUTE } from './time.js';
import type { RetryOptions, WriteError } from './types.js';
import type { Status } from './write.js';

const BACK_OFF = { first: 1000, longest: 60_000, jitter: 0.5 };

/** A gateway gives these for a server that has not answered it, and that may yet do the work. */
const GATEWAY_FAILURES = [502, 504, 524];

export const isOffline = (): boolean => globalThis.navigator?.onLine === false;

/** As a length. A date is read against the answer's own `Date`, as the device's clock may be wrong. */
function retryAfterOf(headers: Headers | undefined, now: number): number | undefined {
  const [field, date] = ['retry-after', 'date'].map((name) => headers?.get?.(name) ?? '');
  const wait = /^\d+$/.test(field) ? Number(field) * 1000 : Date.parse(field) - (Date.parse(date) || now);
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/**
 * A server answers 409 while an earlier attempt with the same key is still running. It also does for a true conflict,
 * which it then repeats for good. So the doubt is brief, unless the answer says which of the two it is.
 */
function mayStillRun(
  { isInDoubt, attempts }: Status,
  body: unknown,
  hasRetryAfter: boolean,
  conflictLasted: number,
): boolean {
  const { title, detail, message, error, code } = Object(body);
  const words = [body, title, detail, message, error, code].filter((each) => typeof each === 'string').join(' ');
  const saysSo = hasRetryAfter || /idempoten|outstanding|in.progress|being.processed/i.test(words);
  return saysSo ? (isInDoubt || attempts > 1) && conflictLasted < DAY : !!isInDoubt && conflictLasted < MINUTE;
}

export function setbackOf(thrown: unknown, before: Status, rules: RetryOptions, now: number): Setback {
  const { maxAttempts = Infinity, onError } = rules;
  const { message = thrown, response, isFromElsewhere } = Object(thrown);
  const { status: code = response?.status, body = response?.data } = Object(thrown);
  const status: number | undefined = code >= 300 || isFromElsewhere ? code : undefined;
  const isAnswered = !!status || !!isFromElsewhere;
  const isInDoubt = !isAnswered || GATEWAY_FAILURES.includes(code);
  if (!isAnswered && isOffline()) return { verdict: 'unsent', isInDoubt };

  const error: WriteError = Object.assign(new Error(message), { status, body });
  const conflictAt = status === 409 ? (before.conflictAt ?? now) : undefined;
  const retryAfter = retryAfterOf(response?.headers, now);
  const needsLogin = status === 401 || !!isFromElsewhere;
  const isPassing =
    !status ||
    status >= 500 ||
    [408, 425, 429].includes(status) ||
    (status === 413 && retryAfter !== undefined) ||
    (conflictAt !== undefined && mayStillRun(before, body, retryAfter !== undefined, Math.abs(now - conflictAt)));

  const known = { error, isInDoubt, conflictAt };
  const verdict = onError?.(error, before.attempts) ?? (needsLogin ? 'pause' : isPassing ? 'retry' : 'fail');
  if (verdict === 'pause') return { ...known, verdict, pausedIn: needsLogin ? contextId() : undefined };
  if (verdict === 'fail' || before.attempts >= maxAttempts) return { ...known, verdict: 'fail' };
  const backOff = backOffDelay(BACK_OFF, before.attempts - 1);
  return { ...known, verdict: 'retry', backOff, retryAfter: retryAfter ?? 0 };
}
