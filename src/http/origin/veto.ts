// The checks that can keep a response out of the store for what its body says.
import { because } from '../../errors/cache-error.js';
import { byteStream, sourceOfOne } from '../byte-stream.js';
import type { Exchange } from '../exchange.js';
import { withProperties } from '../host-objects.js';
import { isGraphqlUrl, reportsErrors } from '../request/graphql.js';
import { hasNoBody } from '../response/reply.js';
import type { Head } from '../response/stored.js';
import type { Refusal } from './types.js';

/** All of a body, or `undefined` if it is too long to hold. */
type Whole = Promise<Uint8Array | undefined>;

/** The app's own copy. Its body is waited for only if the app reads it. */
function copyFor({ status, headers, url, redirected, type }: Head, whole: Whole | undefined): Response {
  const bytes = async (): Promise<Uint8Array> =>
    (await whole) ?? Promise.reject(new TypeError('This body is too long for `cacheable` to read.'));
  const body = hasNoBody(status) ? null : byteStream(sourceOfOne(bytes));
  return withProperties(new Response(body, { status, headers }), { url, redirected, type });
}

const mayReportErrors = ({ body, url }: Exchange): boolean => !!body || isGraphqlUrl(url);

export const mayBeVetoed = (exchange: Exchange): boolean => !!exchange.rule.cacheable || mayReportErrors(exchange);

/** It never rejects. */
export async function vetoOf(exchange: Exchange, head: Head, whole: Whole | undefined): Promise<Refusal | undefined> {
  const { report, rule, request } = exchange;
  try {
    if (rule.cacheable && !(await rule.cacheable(copyFor(head, whole), request))) return 'vetoed';
  } catch (error) {
    report(error, because('INVALID_OPTION', '`cacheable` threw, so the response was not stored', error));
    return 'vetoed';
  }
  const bytes = mayReportErrors(exchange) && (await whole?.catch(() => undefined));
  return bytes && reportsErrors(bytes) ? 'errors' : undefined;
}
