// Stores what a server has rendered, as if the browser had loaded it.

import { ignore } from '../../async/promises.js';
import type { Cache } from '../../cache/api/cache.js';
import { layerApiOf } from '../../cache/layers/interface.js';
import { refuse } from '../../options/parse.js';
import type { InitialOptions } from './snapshot.js';

export interface Initial {
  readonly data: unknown;
  /** Whether it may be shown. A router gives old data again when the user goes back, even after a logout. */
  isNew(): boolean;
  /** `view` has the hook's options. Only the first call for this data stores it, and it never rejects. */
  store(view: Cache): Promise<void>;
}

interface Stored {
  /** An object is one key's data, though a component that is made anew for its next key may pass it again. */
  readonly objects: WeakMap<object, Promise<void>>;
  /** Any other data, by key. */
  readonly others: Map<string, [data: unknown, storing: Promise<void>]>;
}

interface Invalidations {
  lastAt: number;
  wasCleared: boolean;
}

/** What has been invalidated in this page. Each hook starts this, as a later one may be given older data. */
export const followInvalidations = (cache: Cache): Invalidations =>
  layerApiOf(cache).state(`hooks:invalidations:${cache.stats().namespace}`, () => {
    const seen = { lastAt: -Infinity, wasCleared: false };
    cache.on('invalidate', ({ tags, uncertain }) => {
      if (!uncertain) Object.assign(seen, { lastAt: cache.now(), wasCleared: seen.wasCleared || !tags });
    });
    return seen;
  });

async function storeUnlessOlder(view: Cache, key: string, data: unknown, loadedAt: number | undefined): Promise<void> {
  const ticket = layerApiOf(view).ticket();
  const entry = () => view.getEntry(key, { silent: true });
  try {
    const before = await entry().catch(ignore);
    if (before && loadedAt !== undefined && before.createdAt >= loadedAt) return;
    if (ticket.isInvalidated({ key, tags: 'any' })) return;
    await view.set(key, data, before?.pinned ? { pinned: true } : {});
  } finally {
    ticket.close();
  }
  // Only the entry tells its `ttl`, which may be the cache's.
  const { createdAt = 0, expiresAt = Infinity } = (await entry()) ?? {};
  if (loadedAt === undefined || loadedAt >= createdAt || expiresAt === Infinity) return;
  const left = loadedAt + (expiresAt - createdAt) - view.now();
  await (left > 0 ? view.touch(key, left) : view.expire(key));
}

export function initialOf(cache: Cache, key: string, options: InitialOptions<unknown>): Initial | undefined {
  const { initialData: data } = options;
  if (data === undefined) return undefined;
  const loadedAt = options.loadedAt === undefined ? undefined : Number(options.loadedAt);
  if (Number.isNaN(loadedAt)) refuse('loadedAt', 'a Date or a time in milliseconds', options.loadedAt);
  const { prefix, state } = layerApiOf(cache);
  const { objects, others } = state<Stored>('hooks:initial', () => ({ objects: new WeakMap(), others: new Map() }));
  const id = `${prefix}:${key}`;
  const isObject = typeof data === 'object' && data !== null;

  function storing(): Promise<void> | undefined {
    if (isObject) return objects.get(data);
    const [last, promise] = others.get(id) ?? [];
    return Object.is(last, data) ? promise : undefined;
  }

  /** With no time, it may be the last user's. */
  function isOutdated(): boolean {
    const { lastAt, wasCleared } = followInvalidations(cache);
    return loadedAt === undefined ? wasCleared : loadedAt <= lastAt;
  }

  return {
    data,
    isNew: () => !storing() && !isOutdated(),
    async store(view) {
      if (isOutdated()) return;
      // A store that fails leaves a miss, whose load then reports it.
      const promise = storing() ?? storeUnlessOlder(view, key, data, loadedAt).catch(ignore);
      if (isObject) objects.set(data, promise);
      else others.set(id, [data, promise]);
      return promise;
    },
  };
}
