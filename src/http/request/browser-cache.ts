// A browser has a cache of its own behind this one. It is passed over, as it knows nothing of tags and logouts and
// would keep a plain copy. These are the cases in which passing over it would be worse than having no route.
import { ignore } from '../../async/promises.js';
import { directivesOf } from '../fields.js';
import { cancelBody } from '../host-objects.js';
import { guessedLifetime, statedLifetime } from '../response/policy.js';

/** For how long the browser would give this response again without asking. */
export function browserLifetime(headers: Headers, now: number): number {
  const directives = directivesOf(headers);
  if (directives.has('no-store') || directives.has('no-cache')) return 0;
  return statedLifetime({ headers }, false, now) ?? guessedLifetime({ headers }, now);
}

/** Whether the browser would answer this navigation from its own cache. Asking it so sends nothing. */
export async function isHeldByBrowser({ url, headers, cache }: Request): Promise<boolean> {
  if (cache !== 'default' && cache !== 'force-cache') return false;
  const held = await fetch(url, { headers, cache: 'only-if-cached', mode: 'same-origin' }).catch(ignore);
  if (held) cancelBody(held);
  return !!held && (cache === 'force-cache' || browserLifetime(held.headers, Date.now()) > 0);
}
