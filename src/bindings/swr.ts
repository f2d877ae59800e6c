import type { State, Cache as SwrCache } from 'swr';
import type { Cache } from '../cache/api/cache.js';
import { checkCache } from '../cache/api/check-cache.js';
import type { EntryOptions } from '../cache/api/types.js';
import { reporter } from './common.js';

/** `_k` is the original key, which a filtered `mutate` reads, and `_l` the number of pages of an infinite list. */
type Kept = State & { _k?: unknown; _l?: number };

/** SWR numbers the objects in a key that it cannot spell, such as a URL, and after a reload a number means another. */
const NUMBERED = /(^|[,@:#$])\d+~/;

/**
 * Reads the namespace `swr` into memory, and gives a provider that writes changes back. SWR reads synchronously, so
 * await this before the first render.
 *
 * @example
 * const provider = await swrProvider(cache, { ttl: '7d' });
 * root.render(<SWRConfig value={{ provider }}>{app}</SWRConfig>);
 */
export async function swrProvider<Types>(cache: Cache<Types>, options: EntryOptions = {}): Promise<() => SwrCache> {
  const kept = checkCache(cache, 'swrProvider').namespace('swr').with(options);
  const report = reporter(kept, 'swr:error');
  const states = new Map<string, Kept>();
  /** The keys whose requests were under way at an invalidation. What those bring is not stored. */
  const overtaken = new Set<string>();
  let clears = 0;

  async function dropInvalidated(): Promise<void> {
    const before = [...states].filter(([, { data }]) => data !== undefined);
    const present = await kept.hasMany(before.map(([key]) => key));
    for (const [i, [key, { data }]] of before.entries())
      if (!present[i] && states.get(key)?.data === data) states.delete(key);
  }

  // After a logout, a component that mounts must not be given what was here.
  kept.on('invalidate', ({ tags, uncertain }) => {
    for (const [key, { isValidating }] of states) if (isValidating) overtaken.add(key);
    if (tags || uncertain) return void dropInvalidated().catch(report);
    clears++;
    states.clear();
  });
  try {
    for await (const [key, state] of kept.entries<Kept>({ silent: true })) if (!clears) states.set(key, state);
  } catch (error) {
    // The app can still run, from the network.
    report(error);
  }

  const provider: SwrCache = {
    keys: () => states.keys(),
    get: (key) => states.get(key),
    set(key, state: Kept) {
      const { data, _k, _l } = state;
      const before = states.get(key);
      states.set(key, state);
      const isOvertaken = overtaken.has(key);
      if (state.isValidating === false) overtaken.delete(key);
      if ((data === before?.data && _l === before?._l) || NUMBERED.test(key) || (isOvertaken && data !== undefined))
        return;
      (data === undefined ? kept.delete(key) : kept.set(key, { data, _k, ...(_l && { _l }) })).catch(report);
    },
    delete(key) {
      states.delete(key);
      kept.delete(key).catch(report);
    },
  };
  return () => provider;
}
