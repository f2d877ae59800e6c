// Gives the caller a response that the cache keeps no copy of: the very object, wherever that can carry its report.
import { inBrowser, onWorkers } from '../../runtime/detect.js';
import type { Call, Gateway } from '../exchange.js';
import { isMutable, keepWith, withMembersOf, withProperties } from '../host-objects.js';
import { codingOf, dropCoding } from './codings.js';
import { addReport, hasNoBody, isSealed } from './reply.js';

type Marker = Pick<Gateway, 'kind'> & Pick<Call, 'decodes'>;

/** A handler may give one Response with no body time after time. This is the `Cache-Status` that it first had. */
const firstReports = new WeakMap<Response, string | null>();

function forgetEarlierVisits(response: Response): void {
  const first = firstReports.get(response);
  if (first === undefined) firstReports.set(response, response.headers.get('cache-status'));
  else if (response.body) return;
  else if (first === null) response.headers.delete('cache-status');
  else response.headers.set('cache-status', first);
}

/** The response itself if its headers can be set, or else one that the runtime has made from it. */
export function editable(response: Response): Response {
  if (isMutable(response.headers)) return response;
  // With the original as its options, it keeps a Worker's `encodeBody` and `cf`. The stream keeps its length.
  const copy = new Response(hasNoBody(response.status) ? null : response.body, response);
  keepWith(copy.body, response);
  return copy;
}

/** A copy would lose the URL that a page resolves imports against, or the fields of a range that only a player sees. */
const isIrreplaceable = ({ redirected, type, status, statusText }: Response): boolean =>
  (inBrowser() && (redirected || (type === 'cors' && status === 206))) || /[^\t -~\x80-\xff]/.test(statusText);

export async function marked(marker: Marker, response: Response, report: string): Promise<Response> {
  if (isSealed(response)) return response;
  // Workers send on the bytes as they came, or encode them again, so there the field is true either way.
  const isDecoded = !onWorkers() && (await codingOf(response, marker.decodes)) === 'decoded';
  const edit = (headers: Headers): Headers => {
    if (isDecoded) dropCoding(headers);
    return addReport(marker.kind, headers, report);
  };
  if (isIrreplaceable(response)) return withProperties(response, { headers: edit(new Headers(response.headers)) });

  const own = editable(response);
  if (own === response) forgetEarlierVisits(response);
  edit(own.headers);
  if (own === response) return own;
  const { url, redirected, type } = response;
  return withMembersOf(response, withProperties(own, { url, redirected, type }));
}

export const passOn = async (call: Gateway & Call, report: string): Promise<Response> =>
  marked(call, await call.send(), report);
