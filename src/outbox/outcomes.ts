// What the server's answer, or its absence, means for a write.
import { backOffDelay } from '../async/back-off.js';
import { hasMethods } from '../options/parse.js';
import type { RetryOptions, WriteError } from './types.js';
import type { Status } from './write.js';

const BACK_OFF = { first: 1000, longest: 60_000, jitter: 0.5 };

export const isOffline = (): boolean => globalThis.navigator?.onLine === false;

/** The result that an answer stands for. For a refusal, it throws an error like those of axios and ky. */
export async function resultOf(answer: unknown): Promise<unknown> {
  if (!hasMethods(answer, 'text', 'clone')) return answer;
  const response = answer as Response;
  if (response.type === 'error') throw new TypeError('The network failed.');
  const text = await response.text();
  let body: unknown = text || undefined;
  try {
    body = JSON.parse(text);
  } catch {
    // It is text.
  }
  // A redirect that was not followed may lead to a login. Only 303 says that the work was done.
  const status = response.type === 'opaqueredirect' ? 302 : response.status;
  if (status < 300 || status === 303) return body;
  throw Object.assign(new Error(`The server answered ${status}.`), { response, status, body });
}

/** The status that follows a failed attempt. */
export function afterFailure(
  thrown: unknown,
  attempts: number,
  { maxAttempts = Infinity, onError }: RetryOptions,
  now: number,
): Partial<Status> {
  const { message = thrown, response, status: code = response?.status, body = response?.data } = Object(thrown);
  const status = code >= 300 ? code : undefined;
  if (!status && isOffline()) return { state: 'pending', attempts: attempts - 1 };

  const error: WriteError = Object.assign(new Error(message), { status, body });
  const isPassing = !status || status >= 500 || [408, 425, 429].includes(status);
  const verdict = onError?.(error, attempts) ?? (isPassing ? 'retry' : status === 401 ? 'pause' : 'fail');
  if (verdict === 'pause') return { state: 'paused', error };
  if (verdict === 'fail' || attempts >= maxAttempts) return { state: 'failed', error };

  const retryAfter = response?.headers?.get?.('retry-after');
  const notBefore = (/^\d+$/.test(retryAfter) ? now + retryAfter * 1000 : Date.parse(retryAfter)) || 0;
  const backOff = backOffDelay(BACK_OFF, attempts - 1);
  return { state: 'pending', error, notBefore, retryAt: Math.max(notBefore, now + backOff) };
}
