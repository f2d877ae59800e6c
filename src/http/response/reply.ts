// Makes the caller's Response.

import { onBun, onDeno, onWorkers } from '../../runtime/detect.js';
import { textDecoder } from '../../runtime/globals.js';
import { isBytes } from '../../runtime/realm.js';
import { byteStream, sourceOfOne } from '../byte-stream.js';
import { type Exchange, withoutFragment } from '../exchange.js';
import { isNotModified } from '../fields.js';
import { withProperties } from '../host-objects.js';
import type { PartIndex } from '../parts/part-index.js';
import { rangeOf, reachOf, type Span } from '../parts/ranges.js';
import { readParts } from '../parts/read-parts.js';
import { currentAge } from './policy.js';
import { type Head, type Stored, storedHead } from './stored.js';

export const hasNoBody = (status: number): boolean => [204, 205, 304].includes(status);

/** Opaque responses and upgrades cannot be made again, and after an upgrade Bun's handlers give none at all. */
export const isSealed = (response: Response | undefined): boolean =>
  !(response && response.status >= 200 && response.status <= 599) || response.bodyUsed;

/** `report` is this cache's member of `Cache-Status` (RFC 9211), less its name. */
export function addReport(kind: Exchange['kind'], headers: Headers, report: string): Headers {
  headers.append('cache-status', `stashline; ${report}`);
  if (kind === 'page') headers.delete('cache-tag');
  return headers;
}

/** Bun gives a body of text its type only as it sends it, and would send these bytes as a download. */
function asBunMadeIt(body: BodyInit | null): BodyInit | null {
  try {
    return isBytes(body) ? textDecoder({ fatal: true, ignoreBOM: true }).decode(body) : body;
  } catch {
    return body;
  }
}

export function reply(kind: Exchange['kind'], head: Head, body: BodyInit | null, report: string): Response {
  const { status, statusText, url, redirected, type } = head;
  const headers = addReport(kind, new Headers(head.headers), report);
  const content = kind === 'page' && onBun() && !headers.has('content-type') ? asBunMadeIt(body) : body;
  const init = {
    status,
    // A server can send a phrase that the constructor refuses.
    statusText: statusText.replace(/[^\t -~\x80-\xff]/g, ''),
    headers,
    // Where a head names a coding, the bytes are in it.
    ...(onWorkers() && headers.has('content-encoding') && { encodeBody: 'manual' }),
  };
  const response = new Response(hasNoBody(status) ? null : content, init);
  return kind === 'page' ? response : withProperties(response, { url, redirected, type, statusText });
}

export function notModified(kind: Exchange['kind'], head: Head, report: string): Response {
  const headers = new Headers([...head.headers].filter(([name]) => !/^content-(?!location|security)/.test(name)));
  return reply(kind, { ...head, headers, status: 304, statusText: 'Not Modified' }, null, report);
}

/** The head for a range of a file of that length. */
export function asRange(head: Head, [start, end]: Span, length: number): Head {
  const headers = new Headers(head.headers);
  const isEmpty = start >= end;
  headers.set('content-length', String(isEmpty ? 0 : end - start));
  headers.set('content-range', `bytes ${isEmpty ? '*' : `${start}-${end - 1}`}/${length}`);
  const [status, statusText] = isEmpty ? [416, 'Range Not Satisfiable'] : [206, 'Partial Content'];
  return { ...head, status, statusText, headers };
}

/** A stored response, with the index of its parts if it is in parts. */
export interface Servable {
  readonly value: Stored;
  readonly index?: PartIndex | undefined;
  /** Set if it has only now come from the origin, and so gets no `Age` of ours. */
  readonly isNew?: boolean;
}

/** Answers from the store, with the request's conditions and range applied. */
export function replyFrom(exchange: Exchange, { value: stored, index, isNew }: Servable, report: string): Response {
  const { kind, method, cache } = exchange;
  const head = storedHead(stored);
  const { headers } = head;
  const length = index?.length ?? stored.body.length;
  const bodyOf = (span: Span): BodyInit | null => {
    if (method === 'HEAD') return null;
    if (index) return readParts(exchange, stored, index, span);
    const bytes = stored.body.subarray(...span);
    // Deno allows a BYOB reader on what it has fetched, and not on a Response that was made from bytes.
    return kind === 'fetch' && onDeno() ? byteStream(sourceOfOne(() => bytes)) : bytes;
  };
  if (!isNew) headers.set('age', String(Math.floor(currentAge(stored, cache.now()) / 1000)));
  if (index) headers.set('content-length', String(length));
  // A fetch resolves to the URL that was asked for, which a key function may have told apart from the stored one.
  if (!stored.redirected) head.url = withoutFragment(exchange.askedUrl);

  const isSelective = head.status === 200 && method !== 'POST';
  if (isSelective && isNotModified(exchange, headers)) return notModified(kind, head, report);
  const range = isSelective && method === 'GET' && rangeOf(exchange.headers, headers, length);
  if (!range) return reply(kind, head, bodyOf([0, length]), report);

  const [start, asked] = range;
  const span: Span = [start, index && start < asked ? Math.min(asked, reachOf(index.spans, start)) : asked];
  return reply(kind, asRange(head, span, length), start < asked ? bodyOf(span) : new Uint8Array(), report);
}
