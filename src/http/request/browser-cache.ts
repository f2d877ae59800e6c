// A browser has a cache of its own behind this one. It is passed over, as it knows nothing of tags and logouts and
// would keep a plain copy. These are the cases in which passing over it would be worse than having no route.
import type { Send } from '../exchange.js';
import { ageOf, dateOf, directivesOf } from '../fields.js';
import { cancelBody } from '../host-objects.js';
import { guessedLifetime, statedLifetime } from '../response/policy.js';

/** For how long the browser would give this response again without asking. */
export function browserLifetime(headers: Headers, now: number): number {
  const directives = directivesOf(headers);
  if (directives.has('no-store') || directives.has('no-cache')) return 0;
  return statedLifetime({ headers }, false, now) ?? guessedLifetime({ headers }, now);
}

/** Until when the browser may hold each page that has passed through here. */
const heldUntil = new Map<string, number>();

/** A worker lives for longer than this after a navigation, so `heldUntil` knows of any younger copy. */
const RECENT = 20_000;

/**
 * Only the browser's own Request reaches the server as a navigation, with the right `Sec-Fetch-*` fields and cookies,
 * and its cache mode cannot be changed. So `sendCopy` is used only where the browser's cache would answer, or has.
 */
export async function navigate(request: Request, send: Send, sendCopy: () => Promise<Response>): Promise<Response> {
  const now = Date.now();
  for (const [url, until] of heldUntil) if (until <= now) heldUntil.delete(url);
  const mayBeAnswered = request.cache === 'default';
  if (request.cache === 'force-cache' || (mayBeAnswered && heldUntil.has(request.url))) return sendCopy();

  const response = await send(request);
  const { headers } = response;
  const lifetime = browserLifetime(headers, now);
  if (!lifetime) return response;
  heldUntil.set(request.url, Date.now() + lifetime);
  const isOld = (dateOf(headers.get('date')) ?? now) + ageOf(headers) < now - RECENT;
  if (!mayBeAnswered || !isOld) return response;
  cancelBody(response);
  return sendCopy();
}
