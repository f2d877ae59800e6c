// Takes a request to the origin and stores what comes back: in a load that others can share, or alone.
import type { LoaderContext, LoadOptions } from '../../cache/api/types.js';
import { ignore, onWorkers, within } from '../../runtime.js';
import type { Exchange } from '../exchange.js';
import type { Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import { askOrigin, isFailure, type OriginResponse } from './origin.js';

/** What this caller's own request to the origin gave. */
export interface OwnResponse extends Pick<OriginResponse, 'status' | 'discard'> {
  deliver(report: string): Promise<Response>;
  /** Settles once invalidations need no longer be watched. */
  written?: Promise<unknown>;
}

/** What another caller's load gave. */
export interface SharedResponse {
  shared: Stored | undefined;
  failed?: boolean;
}

/** Notes the invalidations between the call and its load, after which the cache does so itself. */
export interface InvalidationWatch {
  /** Whether the cache was cleared. With `keys`, also whether a tag or one of them was deleted. */
  happened(keys?: string[]): boolean;
  stop(): void;
}

export function watchInvalidations({ cache }: Pick<Exchange, 'cache'>): InvalidationWatch {
  let cleared = false;
  let tagged = false;
  const deleted = new Set<string>();
  const stop = cache.on('*', (event) => {
    if (event.type === 'delete') deleted.add(event.key);
    else if (event.type === 'invalidate' && event.tags) tagged = true;
    else if (event.type === 'invalidate') cleared = true;
  });
  return { stop, happened: (keys) => cleared || (!!keys && (tagged || keys.some((key) => deleted.has(key)))) };
}

/** A follower waits this long for another's body, which may be a stream that never ends. */
const FOLLOWER_TIMEOUT = 15_000;

/**
 * A body ends once it is stored, so that the next request is a hit. With `writeBehind`, and on Workers, the write
 * outlives the response.
 */
const afterWrite = (writing: Promise<unknown>): Promise<unknown> =>
  within(onWorkers() ? 25 : 1000, writing.catch(ignore), ignore);

/** The cache's own ways with stale entries are turned off: policy.ts has decided already. */
const loadOptions = ({ keepAlive }: Exchange): LoadOptions<Stored | undefined> => ({
  silent: true,
  maxStale: 0,
  refreshAhead: 0,
  softTimeout: Infinity,
  timeout: Infinity,
  waitUntil: keepAlive,
});

async function valueToStore(response: OriginResponse, context: LoaderContext): Promise<Stored | undefined> {
  const storable = await response.storable;
  if (storable) context.setOptions(storable.options);
  return storable?.value;
}

/** A response that replaces the stored one, and is not itself stored, must not leave the old one to be served. */
function deleteIfReplaced(
  { cache, personal, keepAlive }: Exchange,
  slot: Slot,
  { status, storable }: OriginResponse,
): void {
  if (!slot.entry || personal || isFailure(status) || [0, 408, 412, 416, 429].includes(status)) return;
  keepAlive(
    Promise.resolve(storable)
      .then((kept) => (kept ? undefined : cache.delete(slot.key)))
      .catch(ignore),
  );
}

/** Stores the answer to a request that was made outside any load. */
function storeLater(
  exchange: Exchange,
  slot: Slot,
  response: OriginResponse,
  invalidations: InvalidationWatch,
): Promise<unknown> {
  const loader = (context: LoaderContext) =>
    invalidations.happened([exchange.key, slot.key]) ? undefined : valueToStore(response, context);
  const writing = Promise.resolve(
    response.storable && exchange.cache.getOrSet(slot.key, loader, { ...loadOptions(exchange), force: true }),
  ).catch(ignore);
  exchange.keepAlive(writing);
  return writing;
}

export async function forwardAlone(
  exchange: Exchange,
  slot: Slot,
  invalidations: InvalidationWatch,
): Promise<OwnResponse> {
  const controller = new AbortController();
  const abort = (): void => controller.abort(exchange.signal.reason);
  exchange.signal.throwIfAborted();
  exchange.signal.addEventListener('abort', abort);
  try {
    const response = await askOrigin(exchange, slot, controller.signal);
    deleteIfReplaced(exchange, slot, response);
    const writing = storeLater(exchange, slot, response, invalidations);
    return {
      ...response,
      written: writing,
      deliver: (report) =>
        response.deliver(
          report,
          () => afterWrite(writing),
          (why) => controller.abort(why),
        ),
    };
  } finally {
    exchange.signal.removeEventListener('abort', abort);
  }
}

/**
 * Leads the slot's load, or follows it. In the `background`, the caller's abort does not end it. There, and
 * `with-fallback`, no caller sees a failure, so the cache reports it and the origin is left alone for a while.
 */
export function forwardShared(
  exchange: Exchange,
  slot: Slot,
  invalidations: InvalidationWatch,
  mode?: 'background' | 'with-fallback',
): Promise<OwnResponse | SharedResponse> {
  const { cache, signal, backOff } = exchange;
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal.reason);
  if (mode !== 'background') {
    signal.throwIfAborted();
    signal.addEventListener('abort', abort);
  }

  return new Promise<OwnResponse | SharedResponse>((resolve, reject) => {
    let leads = false;
    const followerTimer = setTimeout(() => {
      resolve({ shared: undefined });
      controller.abort();
    }, FOLLOWER_TIMEOUT);

    const loader = async (context: LoaderContext): Promise<Stored | undefined> => {
      leads = true;
      clearTimeout(followerTimer);
      if (invalidations.happened()) context.skip();
      const asking = askOrigin(exchange, slot, context.signal);
      asking.catch(reject);
      const response = await asking;
      if (controller.signal.aborted) response.discard();
      deleteIfReplaced(exchange, slot, response);
      resolve({
        ...response,
        deliver: (report) =>
          response.deliver(
            report,
            () => afterWrite(loading),
            (why) => controller.abort(why),
          ),
      });
      if (isFailure(response.status) && !response.storable) throw new Error(`The origin answered ${response.status}.`);
      return valueToStore(response, context);
    };
    // Only an entry newer than the one that was passed over will do in place of a load.
    const maxAge = Math.max(cache.now() - (slot.writtenAt ?? -Infinity), 0);
    const fallback = (): Stored | undefined => {
      if (leads && slot.entry) backOff.failed(slot.entry.value.serial, cache.now());
      return slot.entry?.value;
    };
    const options = {
      ...loadOptions(exchange),
      maxAge,
      tags: exchange.tags,
      signal: controller.signal,
      ...(mode && { fallback }),
    };
    const loading = cache.getOrSet(slot.key, loader, options);
    const isPassedOver = (value?: Stored): boolean => !!value && value.serial === slot.entry?.value.serial;
    const followed = loading.then(
      // After a failed load, the cache may offer the very entry that was passed over.
      (value) => leads || resolve(isPassedOver(value) ? { shared: undefined, failed: true } : { shared: value }),
      (error) => (signal.aborted ? reject(error) : leads || resolve({ shared: undefined, failed: true })),
    );
    exchange.keepAlive(followed.finally(() => clearTimeout(followerTimer)));
  }).finally(() => signal.removeEventListener('abort', abort));
}
