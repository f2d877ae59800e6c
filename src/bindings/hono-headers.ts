// Middleware before the cache runs for every visitor, so the headers that it sets are kept out of the stored page,
// and added to each response.
import type { Context } from 'hono';
import { listOf } from '../http/fields.js';
import { editable } from '../http/response/pass-on.js';
import { isSealed } from '../http/response/reply.js';

/** Middleware adds to these, where it replaces any other. */
const LISTS = ['link', 'server-timing', 'vary'];

export const headersOf = (context: Context): Headers => new Headers(context.newResponse(null).headers);

/** The members of a list that the response lacks, or else the value, unless the response has its own. */
function missingFrom(headers: Headers, name: string, value: string): string[] {
  if (name === 'set-cookie') return headers.getSetCookie().includes(value) ? [] : [value];
  if (LISTS.includes(name)) return listOf(value).filter((member) => !listOf(headers.get(name)).includes(member));
  return headers.has(name) ? [] : [value];
}

export function withEarlierHeaders(given: Response, earlier: Iterable<[string, string]>): Response {
  if (isSealed(given)) return given;
  let response = given;
  for (const [name, value] of earlier) {
    const missing = missingFrom(response.headers, name, value);
    if (!missing.length) continue;
    response = editable(response);
    const own = LISTS.includes(name) ? listOf(response.headers.get(name)) : undefined;
    if (own) response.headers.set(name, [...missing, ...own].join(', '));
    else response.headers.append(name, value);
  }
  return response;
}

/** `Vary` is the exception: it says what the page depends on, so the stored page must have it. */
export function withoutEarlierHeaders(given: Response, earlier: Headers): { response: Response; removed: Headers } {
  const removed = new Headers();
  if (isSealed(given)) return { response: given, removed };
  let response = withEarlierHeaders(given, earlier.has('vary') ? [['vary', earlier.get('vary') ?? '']] : []);
  for (const [name, value] of earlier) {
    const now = response.headers.get(name);
    const added = LISTS.includes(name) && now?.startsWith(`${value}, `) ? now.slice(value.length + 2) : undefined;
    if (name === 'vary' || (now !== value && !added)) continue;
    response = editable(response);
    removed.set(name, value);
    if (added) response.headers.set(name, added);
    else response.headers.delete(name);
  }
  return { response, removed };
}
