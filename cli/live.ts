// Looks an entry up in the user's own cache.
import type { Cache } from '../src/cache/api/cache.js';
import type { CacheEntry } from '../src/cache/api/types.js';
import { isInside } from '../src/monitor/event.js';
import { liveEntry } from '../src/monitor/live.js';
import { createMask, discreetMessage } from '../src/monitor/mask.js';
import type { KeyAddress, KeyReport } from '../src/monitor/types.js';
import type { Disclosure } from './settings.js';
import { checkShared, type UserCaches } from './user-caches.js';

/** A key that was masked or cut ends in a mark, and its real text is not known here. */
const MARKED = / #[\da-f]{8}$/;

/** Its `value` is a masked preview, or says which setting would show one. */
export async function readEntry(
  cache: Cache,
  namespace: string,
  key: string,
  allowed: Disclosure,
): Promise<CacheEntry<string> | undefined> {
  const entry = await liveEntry(cache, namespace, key, createMask(allowed.mask), allowed.previewSize).read();
  const needsMore = cache.stats().encrypted && !allowed.encryptedValues;
  if (!entry || (allowed.values && !needsMore)) return entry;
  return { ...entry, value: `(hidden: pass --values${needsMore ? ' --encrypted-values' : ''} to see it)` };
}

/** Gives nothing for an address that is in none of the caches. */
export async function lookUp(
  caches: UserCaches,
  address: KeyAddress,
  allowed: Disclosure,
): Promise<Pick<KeyReport, 'live' | 'problem'>> {
  const holdsIt = (cache: Cache): boolean => {
    const { name, namespace } = cache.stats();
    return name === (address.cache ?? name) && (!namespace || isInside(address.namespace ?? namespace, namespace));
  };
  try {
    const cache = [...caches.values()].map((get) => get()).find(holdsIt);
    if (!cache || MARKED.test(address.key)) return {};
    await checkShared(cache);
    return { live: (await readEntry(cache, address.namespace ?? '', address.key, allowed)) ?? null };
  } catch (error) {
    return { problem: createMask(allowed.mask).text(discreetMessage(error as Error)) };
  }
}
