import { allEnded } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { Key, Value } from '../cache/api/type-map.js';
import type { CacheEntry, LoaderContext, LoadOptions, Progress } from '../cache/api/types.js';
import { checkCache, layerApiOf } from '../cache/layers/interface.js';
import { fail, hasCode, quote, storeError } from '../errors/cache-error.js';
import { checkKey } from '../keys/check-key.js';
import { callback, iterable, refuse, wholeNumber } from '../options/parse.js';

export interface DownloadOptions extends Omit<LoadOptions, 'pinned' | 'writeBehind'> {
  /** How many keys are loaded at a time. Default: 6. */
  concurrency?: number | undefined;
  /** Hears of each key that has been stored or has failed. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

export interface Downloaded<K = string> {
  /** How many of the keys are stored and pinned, those that were there already included. */
  stored: number;
  /** The others, in the order given. */
  failed: K[];
}

type KeyLoader = (key: string, context: LoaderContext) => unknown;

/** The view's defaults must not pass off an old value as a loaded one, or answer before it is stored. */
const STRICT = { pinned: true, silent: true, writeBehind: false, refreshAhead: 0, softTimeout: Infinity } as const;

/** A load that an invalidation overtakes is not stored, and is made again. */
const TRIES = 3;

const isSame = (a: CacheEntry, b: CacheEntry | undefined): boolean =>
  a.createdAt === b?.createdAt && a.expiresAt === b.expiresAt && a.pinned === b.pinned;

/** Pins a fresh entry and gives it the view's tags. Says whether there was one. */
async function keepIfFresh(
  view: Cache,
  key: string,
  entry: CacheEntry | undefined,
  hasTags: boolean,
): Promise<boolean> {
  if (!entry || !(await view.has(key, { maxStale: 0 }))) return false;
  if (entry.pinned && !hasTags) return true;
  try {
    return (await view.update(key, (value) => value, { pinned: true })) !== undefined;
  } catch (error) {
    // Without atomic calls, only a load can pin it.
    if (hasCode(error, 'UNSUPPORTED')) return entry.pinned;
    throw error;
  }
}

/** Says whether the key is stored and pinned. */
async function downloadOne(
  view: Cache,
  key: string,
  loader: KeyLoader,
  { force, tags }: LoadOptions,
): Promise<boolean> {
  const look = (): Promise<CacheEntry | undefined> => view.getEntry(key, { maxStale: Infinity, maxAge: Infinity });
  // A record that cannot be read is one to replace.
  const before = await look().catch(() => undefined);
  if (!force && (await keepIfFresh(view, key, before, !!tags))) return true;

  let hasLoaded = false;
  async function load(context: LoaderContext): Promise<unknown> {
    const value = await loader(key, context);
    hasLoaded = true;
    return value;
  }
  // With a fallback, the cache reports the loader's error.
  await view.getOrSet(key, load, { force: true, maxStale: 0, fallback: null });
  // `getOrSet` gives a value whether or not the load was stored, so only the entry can tell.
  const after = await look();
  return !!after?.pinned && (!isSame(after, before) || (hasLoaded && !after.stale));
}

/**
 * Loads each key that is missing or stale, and pins them all, so that they are there offline. A key that fails does not
 * stop the others. It rejects if `signal` aborts, or the cache is cleared or closed.
 *
 * @example
 * const { failed } = await download(cache, keys, (key, { signal }) => api.get(key, signal), { ttl: '1d' });
 */
export async function download<Types, K extends Key<Types>>(
  cache: Cache<Types>,
  keys: Iterable<K>,
  loader: (
    key: K,
    context: LoaderContext,
  ) => Value<Types, K, unknown> | undefined | PromiseLike<Value<Types, K, unknown> | undefined>,
  options: DownloadOptions = {},
): Promise<Downloaded<K>> {
  if (Object(options) !== options) refuse('options', 'an object', options);
  const { concurrency = 6, onProgress, ...loadOptions } = options;
  const view = checkCache(cache, 'download').with({ ...loadOptions, ...STRICT });
  const all = [...new Set(iterable(keys, 'The keys'))];
  all.forEach(checkKey);
  const load = callback<KeyLoader>(loader, 'The loader');
  const lanes = Math.min(wholeNumber(concurrency, 'concurrency'), all.length);
  if (onProgress) callback(onProgress, 'onProgress');

  const { ticket: takeTicket, report } = layerApiOf(view);
  const ticket = takeTicket();
  const failed = new Set<string>();
  let started = 0;
  let done = 0;

  function throwIfStopped(): void {
    options.signal?.throwIfAborted();
    // After a logout, the rest of the last user's data must not follow.
    if (ticket.isCleared()) fail('CLOSED', 'The cache was cleared during the download.');
  }

  function keyFailed(error: unknown): false {
    throwIfStopped();
    if (hasCode(error, 'CLOSED')) throw error;
    report(storeError(error));
    return false;
  }

  const loadUnlessStopped: KeyLoader = (key, context) => {
    throwIfStopped();
    return load(key, context);
  };

  async function downloadWithRetries(key: string): Promise<boolean> {
    for (let tries = 0; tries < TRIES; tries++) {
      const since = takeTicket();
      if (await downloadOne(view, key, loadUnlessStopped, loadOptions)) return true;
      if (!since.isInvalidated({ key, tags: 'any' })) return false;
      throwIfStopped();
    }
    return fail('LOAD_FAILED', `${quote(key)} was invalidated each time that it was being downloaded.`);
  }

  async function runLane(): Promise<void> {
    while (started < all.length) {
      const key = all[started++];
      if (!(await downloadWithRetries(key).catch(keyFailed))) failed.add(key);
      throwIfStopped();
      done++;
      onProgress?.({ done, total: all.length });
    }
  }

  throwIfStopped();
  await allEnded(Array.from({ length: lanes }, runLane));
  return { stored: all.length - failed.size, failed: all.filter((key) => failed.has(key)) };
}
