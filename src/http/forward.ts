// Takes a request to the origin and stores what comes back: in a load that others can share, or alone.
import type { LoaderContext } from '../cache/api/types.js';
import { ignore, onWorkers, within } from '../runtime.js';
import type { Exchange } from './exchange.js';
import { type Answer, askOrigin, isFailure } from './origin.js';
import type { Stored } from './stored.js';
import type { Slot } from './variants.js';

/** What this caller's own request to the origin gave. */
export interface Own extends Pick<Answer, 'status' | 'discard'> {
  deliver(report: string): Promise<Response>;
  /** Settles once the lookout is no longer needed. */
  written?: Promise<unknown>;
}

/** What another caller's load gave. */
export interface Borrowed {
  borrowed: Stored | undefined;
  failed?: boolean;
}

/** Notes the invalidations between the call and its load, after which the cache does so itself. */
export interface Lookout {
  /** Whether the cache was cleared. With `keys`, also whether a tag or one of them was deleted. */
  saw(keys?: string[]): boolean;
  stop(): void;
}

export function lookOut({ cache }: Pick<Exchange, 'cache'>): Lookout {
  let cleared = false;
  let tagged = false;
  const deleted = new Set<string>();
  const stop = cache.on('*', (event) => {
    if (event.type === 'delete') deleted.add(event.key);
    else if (event.type === 'invalidate' && event.tags) tagged = true;
    else if (event.type === 'invalidate') cleared = true;
  });
  return { stop, saw: (keys) => cleared || (!!keys && (tagged || keys.some((key) => deleted.has(key)))) };
}

/** A follower waits this long for another's body, which may be a stream that never ends. */
const FOLLOWER_PATIENCE = 15_000;

/** A body ends once it is stored, so that the next request is a hit. On Workers the write outlives the response. */
const afterWrite = (writing: Promise<unknown>): Promise<unknown> =>
  within(onWorkers() ? 25 : 1000, writing.catch(ignore), ignore);

/** The cache's own ways with stale entries are turned off: policy.ts has decided already. */
const PLAIN = { silent: true, maxStale: 0, refreshAhead: 0, softTimeout: Infinity, timeout: Infinity } as const;

async function keep(answer: Answer, context: LoaderContext): Promise<Stored | undefined> {
  const keepsake = await answer.keepsake;
  if (keepsake) context.setOptions(keepsake.options);
  return keepsake?.value;
}

/** A response that replaces the stored one, and is not itself stored, must not leave the old one to be served. */
function retire({ cache, personal, keepAlive }: Exchange, slot: Slot, { status, keepsake }: Answer): void {
  if (!slot.entry || personal || isFailure(status) || [0, 408, 412, 416, 429].includes(status)) return;
  keepAlive(
    Promise.resolve(keepsake)
      .then((kept) => (kept ? undefined : cache.delete(slot.key)))
      .catch(ignore),
  );
}

/** Stores the answer to a request that was made outside any load. */
function storeLater(exchange: Exchange, slot: Slot, answer: Answer, lookout: Lookout): Promise<unknown> {
  const loader = (context: LoaderContext) =>
    lookout.saw([exchange.key, slot.key]) ? undefined : keep(answer, context);
  const writing = Promise.resolve(
    answer.keepsake && exchange.cache.getOrSet(slot.key, loader, { ...PLAIN, force: true }),
  ).catch(ignore);
  exchange.keepAlive(writing);
  return writing;
}

export async function forwardAlone(exchange: Exchange, slot: Slot, lookout: Lookout): Promise<Own> {
  const leaving = new AbortController();
  const abort = (): void => leaving.abort(exchange.signal.reason);
  exchange.signal.throwIfAborted();
  exchange.signal.addEventListener('abort', abort);
  try {
    const answer = await askOrigin(exchange, slot, leaving.signal);
    retire(exchange, slot, answer);
    const writing = storeLater(exchange, slot, answer, lookout);
    return {
      ...answer,
      written: writing,
      deliver: (report) =>
        answer.deliver(
          report,
          () => afterWrite(writing),
          (why) => leaving.abort(why),
        ),
    };
  } finally {
    exchange.signal.removeEventListener('abort', abort);
  }
}

/**
 * Leads the slot's load, or follows it. In the `background`, the caller's abort does not end it. There, and with a
 * `spare`, no caller sees a failure, so the cache reports it and the origin is left alone for a while.
 */
export function forwardShared(
  exchange: Exchange,
  slot: Slot,
  lookout: Lookout,
  cover?: 'background' | 'spare',
): Promise<Own | Borrowed> {
  const { cache, signal, backOff } = exchange;
  const leaving = new AbortController();
  const abort = (): void => leaving.abort(signal.reason);
  if (cover !== 'background') {
    signal.throwIfAborted();
    signal.addEventListener('abort', abort);
  }

  return new Promise<Own | Borrowed>((resolve, reject) => {
    let leads = false;
    const patience = setTimeout(() => {
      resolve({ borrowed: undefined });
      leaving.abort();
    }, FOLLOWER_PATIENCE);

    const loader = async (context: LoaderContext): Promise<Stored | undefined> => {
      leads = true;
      clearTimeout(patience);
      if (lookout.saw()) context.skip();
      const asking = askOrigin(exchange, slot, context.signal);
      asking.catch(reject);
      const answer = await asking;
      if (leaving.signal.aborted) answer.discard();
      retire(exchange, slot, answer);
      resolve({
        ...answer,
        deliver: (report) =>
          answer.deliver(
            report,
            () => afterWrite(loading),
            (why) => leaving.abort(why),
          ),
      });
      if (isFailure(answer.status) && !answer.keepsake) throw new Error(`The origin answered ${answer.status}.`);
      return keep(answer, context);
    };
    // Only an entry newer than the one that was passed over will do in place of a load.
    const maxAge = Math.max(cache.now() - (slot.writtenAt ?? -Infinity), 0);
    const fallback = (): Stored | undefined => {
      if (leads && slot.entry) backOff.failed(slot.entry.value.serial, cache.now());
      return slot.entry?.value;
    };
    const options = { ...PLAIN, maxAge, tags: exchange.tags, signal: leaving.signal, ...(cover && { fallback }) };
    const loading = cache.getOrSet(slot.key, loader, options);
    const isPassedOver = (value?: Stored): boolean => !!value && value.serial === slot.entry?.value.serial;
    const followed = loading.then(
      // After a failed load, the cache may offer the very entry that was passed over.
      (value) => leads || resolve(isPassedOver(value) ? { borrowed: undefined, failed: true } : { borrowed: value }),
      (error) => (signal.aborted ? reject(error) : leads || resolve({ borrowed: undefined, failed: true })),
    );
    exchange.keepAlive(followed.finally(() => clearTimeout(patience)));
  }).finally(() => signal.removeEventListener('abort', abort));
}
