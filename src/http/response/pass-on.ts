import type { Call, Gateway } from '../exchange.js';
import { isSealed, reply } from './reply.js';
import { headOf } from './stored.js';

/** Marks a response that the cache took no part in. */
export function marked(kind: Gateway['kind'], response: Response, report: string): Response {
  const fromFetch = kind !== 'page' || !!response.url;
  // A new Response would lose a Worker's `encodeBody`.
  if (isSealed(response) || (!fromFetch && response.headers.has('content-encoding'))) return response;
  return reply(kind, headOf(response, fromFetch), response.body, report);
}

export const passOn = async ({ kind, send }: Gateway & Call, report: string): Promise<Response> =>
  marked(kind, await send(), report);
