// The `Cache` object: it checks each call and hands it to the part of the core that does the work.

import { allEnded, ignore } from '../async/promises.js';
import { closedError } from '../errors/cache-error.js';
import { checkKey } from '../keys/check-key.js';
import { tagList } from '../keys/tags.js';
import { duration } from '../options/duration.js';
import { compileGlob, type Glob } from '../options/glob.js';
import { lifetime } from '../options/lifetime.js';
import { callback, flag, iterable, optionsParser, refuse, text } from '../options/parse.js';
import { isBytes, isDate } from '../runtime/realm.js';
import { nestedPrefix } from '../store/ids.js';
import type { Batch, Cache } from './api/cache.js';
import { CALL_OPTIONS, type CallOptions, mergeOptions, parseCall, prefixOption } from './api/call-options.js';
import { createHandle, memoize, pairsOf } from './conveniences.js';
import type { Core } from './core.js';
import { statsOf } from './events/stats.js';
import { LAYER_API, type LayerApi, monitorHook, otherRelease } from './layers/interface.js';
import { createLayerApi } from './layers/layer-api.js';
import { tellingRejections } from './layers/rejections.js';
import { usageOf } from './read/listing.js';
import { type Items, listItems } from './storage/list-items.js';
import { adding, appending, type Updater } from './write/atomic-calls.js';
import type { WriteCall } from './write/writer.js';

const LIST_OPTIONS = { ...CALL_OPTIONS, prefix: prefixOption };
const parseListing = optionsParser(LIST_OPTIONS);
const parsePreload = optionsParser({
  ...LIST_OPTIONS,
  keys: (input, name) => iterable(input as string[], name),
});
const parseMatching = optionsParser({
  olderThan: (input, name) => (isDate(input) ? lifetime : duration)(input, name),
});

const RECENT_IDS = 2000;

const globOf = (input: unknown): Glob =>
  typeof input === 'string' && input && input.length <= 32_768
    ? compileGlob(input)
    : refuse('A glob', 'text of 1 to 32,768 characters', input);

export function createView(core: Core, prefix = core.root, defaults = core.defaults): Cache {
  const { state, storage, events, reader, listing, writer, atomic, metadata, invalidation, loading, maintenance } =
    core;
  const { clock, status, entries, order } = state;
  const { layers } = core;
  const hook = monitorHook();
  const idPrefix = `${prefix}:`;
  const beforeCall = (): void => {
    if (status.closing) throw closedError();
    if (layers.attachedMonitor !== hook.attach) {
      layers.attachedMonitor = hook.attach;
      hook.attach?.(createView(core), layers.state);
    }
    maintenance.beforeCall?.();
  };
  const idOf = (key: unknown): string => {
    beforeCall();
    return idPrefix + checkKey(key);
  };
  // Joining an id and hashing it takes longer than all the rest of a hot hit.
  const recentIds = new Map<unknown, string>();
  const idToRead = (key: unknown): string => {
    beforeCall();
    let id = recentIds.get(key);
    if (id) return id;
    id = idPrefix + checkKey(key);
    if (recentIds.size >= RECENT_IDS) recentIds.clear();
    if (id.length < 500) recentIds.set(key, id);
    return id;
  };
  const idsOf = (keys: Iterable<unknown>): string[] => iterable(keys, 'The keys').map(idOf);
  const merge = <Given extends CallOptions>(base: CallOptions, given: Given): CallOptions & Given => {
    const options = mergeOptions(base, given);
    options.signal?.throwIfAborted();
    return options;
  };
  const optionsOf = (given: unknown, base = defaults): CallOptions =>
    given === undefined && !base.signal ? base : merge(base, parseCall(given));

  const writeCall = (key: unknown, value: unknown, options: CallOptions): WriteCall => [
    idOf(key),
    entries.encode(value),
    options,
  ];
  const writeCalls = (pairs: unknown, shared: CallOptions): WriteCall[] =>
    pairsOf(pairs).map(([key, value, options]) => writeCall(key, value, optionsOf(options, shared)));
  const readEach = <T>(keys: Iterable<unknown>, options: CallOptions, read: (id: string, options: CallOptions) => T) =>
    Promise.all(idsOf(keys).map((id) => read(id, options)));
  const update = (key: unknown, next: Updater, given: unknown, isCounter?: boolean) => {
    const parsed = parseCall(given);
    const options = merge(defaults, parsed);
    // A counter keeps its deadline, and starts again after it.
    if (isCounter) {
      delete parsed.ttl;
      delete options.maxStale;
    }
    return atomic.update(idOf(key), next, options, parsed) as never;
  };
  const invalidateTags = async (given: unknown, how?: { soft: true }): Promise<void> => {
    beforeCall();
    const tags = [...new Set(tagList(given, 'tags'))];
    if (tags.length) await invalidation.invalidate({ prefix, tags, ...how });
  };
  const itemsUnder = (start: string): Items => {
    if (!status.closing) beforeCall();
    return listItems(storage, start, status.closing ?? order.written());
  };
  const listed = ({ prefix = '' }): Items => itemsUnder(idPrefix + prefix);

  let layerApi: LayerApi | undefined;
  /** Layers get it by a call, so that a framework which makes the cache reactive leaves what is behind it alone. */
  const getLayerApi = (): LayerApi => (layerApi ??= createLayerApi(core, prefix, defaults.tags));

  const cache: Cache & Record<symbol, unknown> = {
    [LAYER_API]: getLayerApi,
    // The outbox and the command of 0.2.0 call this, and would otherwise fail with no word of the cause.
    [Symbol.for('stashline.core')]: otherRelease,

    get: async (key: string, options?: unknown) => reader.get(idToRead(key), optionsOf(options)) as never,
    has: async (key, options) => reader.has(idOf(key), optionsOf(options)),
    getEntry: async (key, options) => reader.getEntry(idOf(key), optionsOf(options)) as never,
    peek: (key, options) => reader.peek(idToRead(key), optionsOf(options)) as never,
    keys(given) {
      const options = merge(defaults, parseListing(given));
      return listing.keys(listed(options), options);
    },
    entries(given) {
      const options = merge(defaults, parseListing(given));
      return listing.entries(listed(options), options) as never;
    },
    async preload(given) {
      const options = merge(defaults, parsePreload(given));
      return listing.preload(options.keys ? idsOf(options.keys) : listed(options), options);
    },

    set: async (key, value, options) => writer.set(writeCall(key, value, optionsOf(options))),
    add: async (key, value, options) => atomic.add(writeCall(key, value, optionsOf(options))),
    update: async (key, next, options) => update(key, callback(next, 'The updater'), options),
    increment: async (key, by = 1, options) => update(key, adding(by, 1), options, true),
    decrement: async (key, by = 1, options) => update(key, adding(by, -1), options, true),
    append: async (key, item, options) => update(key, appending(entries, item), options),
    touch: async (key, ttl) => metadata.touch(idOf(key), { ...defaults, ttl: lifetime(ttl, 'ttl') }),
    addTags: async (key, tags) => metadata.addTags(idOf(key), defaults, tagList(tags, 'tags')),

    getOrSet: async (key: string, loader: unknown, options?: unknown) =>
      loading.getOrSet(idToRead(key), callback(loader, 'The loader'), optionsOf(options)) as never,
    getOrSetMany: async (keys: Iterable<string>, loader: unknown, options?: unknown) =>
      loading.getOrSetMany(idsOf(keys), callback(loader, 'The loader'), optionsOf(options)) as never,
    memoize: (fn: unknown, options?: unknown) => memoize(cache, fn, options as never) as never,

    delete: async (key) => writer.delete(idOf(key)),
    take: async (key: string, options?: unknown) => atomic.take(idOf(key), optionsOf(options)) as never,
    expire: async (key) => metadata.expire(idOf(key), defaults),
    expireByTag: (tags) => invalidateTags(tags, { soft: true }),
    deleteByTag: (tags) => invalidateTags(tags),
    async deleteMatching(glob, options) {
      beforeCall();
      const { olderThan } = parseMatching(options);
      const before = typeof olderThan === 'number' ? clock() - olderThan : olderThan?.until;
      return invalidation.deleteMatching(idPrefix, globOf(glob), before);
    },
    async clear() {
      beforeCall();
      return invalidation.invalidate({ prefix });
    },
    async prune() {
      beforeCall();
      return invalidation.prune(prefix);
    },

    getMany: async (keys: Iterable<string>, options?: unknown) =>
      readEach(keys, optionsOf(options), reader.get) as never,
    hasMany: async (keys, options) => readEach(keys, optionsOf(options), reader.has),
    async setMany(pairs, options) {
      await allEnded(writeCalls(pairs, optionsOf(options)).map(writer.set));
    },
    addMany: async (pairs, options) => allEnded(writeCalls(pairs, optionsOf(options)).map(atomic.add)),
    deleteMany: async (keys) => allEnded(idsOf(keys).map(writer.delete)),
    batch() {
      const writes: (WriteCall | string)[] = [];
      const queue = (write: WriteCall | string): Batch => {
        writes.push(write);
        return batch;
      };
      const batch: Batch = {
        set: (key, value, options) => queue(writeCall(key, value, optionsOf(options))),
        delete: (key) => queue(idOf(key)),
        async commit() {
          beforeCall();
          await allEnded<unknown>(
            writes.splice(0).map((write) => (typeof write === 'string' ? writer.delete(write) : writer.set(write))),
          );
        },
      };
      return batch;
    },

    namespace: (name) => createView(core, nestedPrefix(prefix, text(name, 'A namespace')), defaults) as never,
    with: (options) => createView(core, prefix, mergeOptions(defaults, parseCall(options))),
    entry: (key: string, options = {}) => createHandle(cache.with(options), key) as never,

    on: (type, listener) => events.on(prefix, type, listener),
    watch(keyOrGlob, listener) {
      const stop = events.watch(prefix, keyOrGlob, globOf(keyOrGlob), listener);
      // Other tabs are heard only through an open store. If it fails to open, the next call says so.
      core.keepAlive(storage.use(ignore).catch(ignore));
      return stop;
    },
    emit(type, detail) {
      if (!text(type, 'type').includes(':')) refuse("An app's event type", "text with a colon, like 'app:login'", type);
      events.send(type, prefix, undefined, { detail });
    },
    stats: () => Object.defineProperty(statsOf(events, storage, core.codec, prefix), LAYER_API, { value: getLayerApi }),

    now: () => clock(),
    hash: (data) =>
      typeof data === 'string' || isBytes(data)
        ? core.codec.kernel().hash(data)
        : refuse('The argument of hash()', 'text or a Uint8Array', data),
    waitUntil: core.keepAlive,

    usage: async () => usageOf(itemsUnder(prefix)),
    get enabled() {
      return status.enabled;
    },
    set enabled(value) {
      status.enabled = flag(value, 'enabled');
    },
    close() {
      status.closing ??= order.exclusive(storage.close).finally(() => state.hot.drop({ prefix: '' }));
      return status.closing;
    },
  };
  return tellingRejections(cache, layers.rejectionListeners);
}
