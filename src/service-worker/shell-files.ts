// How a precached file is stored, and how it is served.
import { listOf } from '../http/fields.js';
import { rangeOf } from '../http/parts/ranges.js';
import { asRange, reply } from '../http/response/reply.js';
import { type Head, headOf } from '../http/response/stored.js';
import { withoutQuery } from './manifest.js';

const REPORT = 'hit; detail=precache';
const hasReport = ({ headers }: Response): boolean => !!headers.get('cache-status')?.endsWith(REPORT);

export const ANY_VARIANT = { ignoreVary: true };

/** The head of a stored file, less our report. */
function decodedHead(response: Response): Head {
  const head = headOf(response, response.headers.has('content-encoding'));
  if (hasReport(response)) {
    const others = listOf(head.headers.get('cache-status')).slice(0, -1);
    head.headers.delete('cache-status');
    for (const member of others) head.headers.append('cache-status', member);
  }
  return head;
}

/**
 * A file is stored with its report, as the browser keeps its compiled code only if it is served straight from here.
 * One that came through a redirect is kept under its final URL too, where a page that was sent there may reload.
 */
export async function stamp(store: Cache, url: string, listed: ReadonlySet<string>): Promise<void> {
  const response = await store.match(url, ANY_VARIANT);
  if (!response || hasReport(response) || (response.redirected && listed.has(response.url))) return;
  await store.put(
    response.redirected ? response.url : url,
    reply('worker', decodedHead(response), response.body, REPORT),
  );
}

/** `response` is what is stored under `url`. */
export async function serveFile(response: Response, url: string, request: Request): Promise<Response> {
  if (hasReport(response) && !request.headers.has('range')) return response;
  const head = decodedHead(response);
  // A navigation keeps its query, which the request that was precached did not have.
  const query = url.includes('?') ? '' : new URL(request.url).search;
  head.redirected &&= withoutQuery(head.url) !== withoutQuery(request.url);
  head.url = head.redirected && !head.url.includes('?') ? head.url + query : head.url;
  if (!request.headers.has('range')) return reply('worker', head, response.body, REPORT);

  const file = await response.blob();
  const range = rangeOf(request.headers, head.headers, file.size);
  return reply('worker', range ? asRange(head, range, file.size) : head, range ? file.slice(...range) : file, REPORT);
}

export const serveFallback = (response: Response): Response =>
  reply('worker', { ...decodedHead(response), redirected: false }, response.body, 'fwd=miss; detail=fallback');
