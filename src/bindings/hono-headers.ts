// Middleware before the cache runs for every visitor, so the headers that it sets are kept out of the stored page,
// and added to each response.
import type { Context } from 'hono';
import { listOf } from '../http/fields.js';
import { editable } from '../http/response/pass-on.js';
import { isSealed } from '../http/response/reply.js';

/** A stored page lists here what its handlers did to those headers: `+name` for added to, and `-name` for removed. */
const EDITS = 'x-stashline-edits';

export const headersOf = (context: Context): Headers => new Headers(context.newResponse(null).headers);

function addVary(headers: Headers, earlier: string | null): void {
  const own = listOf(headers.get('vary'));
  const missing = listOf(earlier).filter((name) => !own.includes(name));
  if (missing.length) headers.set('vary', [...missing, ...own].join(', '));
}

/** `Vary` is the exception: it says what the page depends on, so the stored page must have it. */
export function withoutEarlierHeaders(given: Response, earlier: Headers, isForked: boolean): Response {
  const fields = [...earlier];
  if (isSealed(given) || !fields.length) return given;
  const response = editable(given);
  const { headers } = response;
  // Hono gives a handler's own Response these headers or not by how they were set, which a fork cannot tell.
  const showsRemovals = !isForked || fields.some(([name]) => headers.has(name));
  addVary(headers, earlier.get('vary'));
  for (const [name, value] of fields.filter(([name]) => name !== 'vary')) {
    const now = headers.get(name);
    if (now === value) headers.delete(name);
    else if (now === null && showsRemovals) headers.append(EDITS, `-${name}`);
    else if (now?.startsWith(`${value}, `)) {
      headers.set(name, now.slice(value.length + 2));
      headers.append(EDITS, `+${name}`);
    }
  }
  return response;
}

export function withEarlierHeaders(given: Response, earlier: Headers): Response {
  if (isSealed(given) || !([...earlier].length || given.headers.has(EDITS))) return given;
  const response = editable(given);
  const { headers } = response;
  const edits = listOf(headers.get(EDITS));
  headers.delete(EDITS);
  for (const [name, value] of earlier) {
    if (name === 'vary') addVary(headers, value);
    else if (edits.includes(`+${name}`)) headers.set(name, `${value}, ${headers.get(name)}`);
    else if (name === 'set-cookie' || !(headers.has(name) || edits.includes(`-${name}`))) headers.append(name, value);
  }
  return response;
}
