// Makes the caller's Response.
import type { Exchange } from '../exchange.js';
import { isNotModified } from '../fields.js';
import { currentAge } from './policy.js';
import { type Head, type Stored, storedHead } from './stored.js';

type Origin = Pick<Head, 'url' | 'redirected' | 'type'>;

/** The constructor has no way to set these. */
function asFrom({ url, redirected, type }: Origin, response: Response): Response {
  const clone = (): Response => asFrom({ url, redirected, type }, Response.prototype.clone.call(response));
  for (const [name, value] of Object.entries({ url, redirected, type, clone })) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}

export const hasNoBody = (status: number): boolean => [204, 205, 304].includes(status);

/** Opaque responses and upgrades cannot be made again, and pass through as they are. */
export const isSealed = ({ status }: Response): boolean => status < 200 || status > 599;

/** `report` is this cache's member of `Cache-Status` (RFC 9211), less its name. */
export function reply(kind: Exchange['kind'], head: Head, body: BodyInit | null, report: string): Response {
  const { status, statusText } = head;
  const headers = new Headers(head.headers);
  headers.append('cache-status', `stashline; ${report}`);
  if (kind === 'page') headers.delete('cache-tag');
  const response = new Response(hasNoBody(status) ? null : body, { status, statusText, headers });
  return kind === 'page' ? response : asFrom(head, response);
}

export function notModified(kind: Exchange['kind'], head: Head, report: string): Response {
  const headers = new Headers([...head.headers].filter(([name]) => !/^content-(?!location|security)/.test(name)));
  return reply(kind, { ...head, headers, status: 304, statusText: 'Not Modified' }, null, report);
}

/** The one range that a request asks for. Anything else gets the whole body, as RFC 9110 §14.2 allows. */
function rangeOf(request: Request, headers: Headers, length: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(request.headers.get('range') ?? '') ?? [];
  if (!(first || last) || (first && last && Number(last) < Number(first))) return undefined;
  const condition = request.headers.get('if-range');
  const validators = [headers.get('etag'), headers.get('last-modified')];
  if (condition !== null && (condition.startsWith('W/') || !validators.includes(condition))) return undefined;
  if (!first) return [Math.max(length - Number(last), 0), length];
  return [Number(first), last ? Math.min(Number(last) + 1, length) : length];
}

/** Answers from a whole response, with the request's conditions and range applied. */
export function replyFrom(
  { kind, request, cache }: Exchange,
  stored: Stored,
  report: string,
  isNew?: boolean,
): Response {
  const head = storedHead(stored);
  const { headers } = head;
  const { body } = stored;
  if (!isNew) headers.set('age', String(Math.floor(currentAge(stored, cache.now()) / 1000)));
  // A fetch resolves to the URL that was asked for, which a key function may have told apart from the stored one.
  if (!stored.redirected) head.url = request.url.split('#')[0];
  if (stored.status !== 200 || request.method === 'POST') {
    return reply(kind, head, request.method === 'HEAD' ? null : body, report);
  }
  if (isNotModified(request, headers)) return notModified(kind, head, report);
  if (request.method === 'HEAD') return reply(kind, head, null, report);

  const range = rangeOf(request, headers, body.length);
  if (!range) return reply(kind, head, body, report);
  const [start, end] = range;
  const part = body.slice(start, end);
  headers.set('content-length', String(part.length));
  headers.set('content-range', `bytes ${part.length ? `${start}-${end - 1}` : '*'}/${body.length}`);
  const [status, statusText] = part.length ? [206, 'Partial Content'] : [416, 'Range Not Satisfiable'];
  return reply(kind, { ...head, status, statusText }, part, report);
}
