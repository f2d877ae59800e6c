import type { State, Cache as SwrCache } from 'swr';
import type { Cache } from '../cache/api/cache.js';
import type { CacheEvents } from '../cache/api/event-types.js';
import type { EntryOptions } from '../cache/api/types.js';
import { checkCache, layerApiOf, onClear, reporterFor, withoutMigration } from '../cache/layers/interface.js';
import { hasCode } from '../errors/cache-error.js';
import { asJson } from './common.js';
import { listenWeakly } from './weak-listener.js';

/**
 * `_k` is the original key, which a filtered `mutate` reads, and `_l` the number of pages of an infinite list. `_c` is
 * set by `mutate`, to the data that it would roll back to.
 */
type Kept = State & { _k?: unknown; _l?: number; _c?: unknown };

/** What one `SWRConfig` holds. SWR ties its own state to the provider's identity, so no two may share one. */
interface Mount {
  readonly states: Map<string, Kept>;
  /** The keys whose requests were under way at an invalidation. What those bring is not stored. */
  readonly overtaken: Set<string>;
  /** The data that each key had at a `clear()`, until it has been requested again. */
  readonly cleared: Map<string, unknown[]>;
  /** Set at a `clear()`. A newer mount then means that the app has reset SWR, and this one is the last user's. */
  age?: 'cleared' | 'replaced';
}

/** SWR numbers the objects in a key that it cannot spell, such as a URL, and after a reload a number means another. */
const NUMBERED = /(^|[,@:#$])\d+~/;

/** The pages of an infinite list are set with no state of their own, while the list is being requested. */
const isOvertakenPage = ({ overtaken }: Mount, state: Kept): boolean =>
  !('isValidating' in state || '_c' in state) && [...overtaken].some((key) => key.startsWith('$inf$'));

/** Whether this state's data is from before an invalidation. It keeps the mount's notes up to date. */
function isOutdated({ overtaken, cleared, age }: Mount, key: string, state: Kept, before: Kept | undefined): boolean {
  // SWR drops the answer to an older request once a new one has begun.
  if (state.isValidating && !before?.isValidating) {
    overtaken.delete(key);
    if (state.data === undefined) cleared.delete(key);
  }
  const hasEnded = state.isValidating === false;
  const wasOvertaken = hasEnded ? overtaken.delete(key) : overtaken.has(key);
  if (hasEnded && before?.isValidating && !wasOvertaken && !state.error) cleared.delete(key);
  // An answer with no request of its own is one that SWR has kept for deduplication. The same object is a rollback.
  const isReplayed = hasEnded && before?.isValidating === undefined;
  if (cleared.has(key) && (isReplayed || wasOvertaken)) cleared.get(key)?.push(state.data);
  // A mutation shows nothing of when it began.
  const isLateMutation = age === 'replaced' && !(hasEnded && before?.isValidating);
  return wasOvertaken || isLateMutation || !!cleared.get(key)?.includes(state.data);
}

/**
 * Reads the namespace `swr` into memory, and gives a provider that writes changes back. SWR reads synchronously, so
 * await this before the first render.
 *
 * @example
 * const provider = await swrProvider(cache, { ttl: '7d' });
 * root.render(<SWRConfig value={{ provider }}>{app}</SWRConfig>);
 */
export async function swrProvider<Types>(cache: Cache<Types>, options: EntryOptions = {}): Promise<() => SwrCache> {
  const kept = withoutMigration(checkCache(cache, 'swrProvider').namespace('swr')).with(options);
  const api = layerApiOf(kept);
  const report = reporterFor(kept, 'swr:error');
  /** What is stored, which each mount starts from. */
  const saved = new Map<string, Kept>();
  const mounts = new Set<WeakRef<Mount>>();

  function liveMounts(): Mount[] {
    for (const mount of mounts) if (!mount.deref()) mounts.delete(mount);
    return [...mounts].flatMap((mount) => mount.deref() ?? []);
  }

  async function dropInvalidated(states: Map<string, Kept>): Promise<void> {
    const before = [...states].filter(([key, { data }]) => data !== undefined && !NUMBERED.test(key));
    const present = await kept.hasMany(before.map(([key]) => key));
    for (const [i, [key, { data }]] of before.entries())
      if (!present[i] && states.get(key)?.data === data) states.delete(key);
  }

  function noteOvertaken(): void {
    for (const { states, overtaken } of liveMounts()) {
      for (const [key, { isValidating }] of states) if (isValidating) overtaken.add(key);
    }
  }
  const allStates = (): Map<string, Kept>[] => [saved, ...liveMounts().map((mount) => mount.states)];

  // After a logout, a component that mounts must not be given what was here.
  listenWeakly(
    mounts,
    (listener: () => void) => onClear(kept, listener),
    () => {
      noteOvertaken();
      for (const mount of liveMounts()) {
        mount.age ??= 'cleared';
        for (const [key, { data, _c }] of mount.states) mount.cleared.set(key, [data, _c]);
      }
      for (const states of allStates()) states.clear();
    },
  );
  const onInvalidate = (listener: (event: CacheEvents['invalidate']) => void) => kept.on('invalidate', listener);
  listenWeakly(mounts, onInvalidate, ({ tags, soft, uncertain }) => {
    if (!tags && !uncertain) return;
    noteOvertaken();
    if (soft) return;
    for (const states of allStates()) dropInvalidated(states).catch(report);
  });

  const restoring = api.ticket();
  try {
    for await (const [key, state] of kept.entries<Kept>({ silent: true })) saved.set(key, state);
    if (restoring.isInvalidated({ tags: 'any' })) await dropInvalidated(saved);
  } catch (error) {
    // The app can still run, from the network.
    if (restoring.isInvalidated({ tags: 'any' })) saved.clear();
    report(error);
  } finally {
    restoring.close();
  }

  function save(key: string, { data, _k, _l }: Kept): Promise<unknown> {
    if (data === undefined) {
      saved.delete(key);
      return kept.delete(key);
    }
    const state = { data, _k, ...(_l && { _l }) };
    const ticket = api.ticket();
    saved.set(key, state);
    return kept.set(key, state).catch((error) => {
      // The key is SWR's, and may hold what no value can.
      if (!hasCode(error, 'INVALID_VALUE') || ticket.isInvalidated() || saved.get(key) !== state) throw error;
      return kept.set(key, { ...state, _k: asJson(_k) });
    });
  }

  return () => {
    const mount: Mount = { states: new Map(saved), overtaken: new Set(), cleared: new Map() };
    for (const older of liveMounts()) older.age &&= 'replaced';
    mounts.add(new WeakRef(mount));
    return {
      keys: () => mount.states.keys(),
      get: (key) => mount.states.get(key),
      set(key, state: Kept) {
        if (isOvertakenPage(mount, state)) return;
        const before = mount.states.get(key);
        mount.states.set(key, state);
        const isKeptBack = (isOutdated(mount, key, state, before) && state.data !== undefined) || NUMBERED.test(key);
        // An answer that is equal to the last is written too, which gives the entry a new lifetime.
        const isConfirmed = before?.isValidating && !state.isValidating && !state.error && state.data !== undefined;
        const isChanged = state.data !== before?.data || state._l !== before?._l;
        if (isKeptBack || !(isChanged || isConfirmed)) return;
        save(key, state).catch(report);
        for (const other of liveMounts()) {
          if (other !== mount) other.states.set(key, { ...other.states.get(key), data: state.data, _k: state._k });
        }
      },
      delete(key) {
        mount.states.delete(key);
        save(key, {}).catch(report);
      },
    };
  };
}
