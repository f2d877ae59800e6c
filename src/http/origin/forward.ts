// Takes a request to the origin and stores what comes back: in a load that others can share, or alone.

import { tryAbort } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import type { LoaderContext, LoadOptions } from '../../cache/api/types.js';
import { afterWrite } from '../body-copy.js';
import type { Exchange } from '../exchange.js';
import type { Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import type { InvalidationWatch } from './invalidation-watch.js';
import { askOrigin } from './origin.js';
import { isThrownAnswer, type Result, removeReplaced, settle } from './settle.js';
import { isFailure, type Load, type OriginResponse } from './types.js';

/** What this caller's own request to the origin gave. */
export interface OwnResponse extends OriginResponse {
  /** Settles once the store has caught up with the answer. It never rejects. */
  readonly result: Promise<Result>;
}

/** What another caller's load gave. */
export interface SharedResponse {
  shared?: Stored | undefined;
  failed?: boolean;
  /** Set if that caller left, so that another may lead. */
  abandoned?: boolean;
}

/** What a load gives its followers. `null` says that it was abandoned. */
type Loaded = Stored | undefined | null;

/** A follower waits this long for another's body, which may be a stream that never ends. */
const FOLLOWER_TIMEOUT = 15_000;

/** The cache's own ways with stale entries are turned off: policy.ts has decided already. */
const loadOptions = ({ keepAlive }: Exchange): LoadOptions<Loaded> => ({
  silent: true,
  maxStale: 0,
  refreshAhead: 0,
  softTimeout: Infinity,
  timeout: Infinity,
  waitUntil: keepAlive,
});

/** `controller` is the caller's hold on the load. The second item takes the write, once there is one. */
function createLoad(
  given: Pick<Load, 'signal' | 'mayOutlive' | 'invalidations'>,
  controller: AbortController,
): [Load, (write: Promise<unknown> | undefined) => void] {
  let setWrite: (write: Promise<unknown> | undefined) => void = ignore;
  const written = new Promise((resolve) => {
    setWrite = resolve;
  }).catch(ignore);
  const load: Load = {
    ...given,
    written,
    // With `writeBehind`, the load ends before its write does.
    beforeEnd: () => afterWrite(written),
    left: (reason) => tryAbort(controller, reason),
  };
  return [load, setWrite];
}

async function ask(exchange: Exchange, slot: Slot, load: Load): Promise<OwnResponse> {
  const settled = (work: Promise<Result>): Promise<Result> => {
    const result = work.catch((): Result => 'unchanged');
    exchange.keepAlive(result);
    return result;
  };
  try {
    const response = await askOrigin(exchange, slot, load);
    return { ...response, result: settled(settle(exchange, slot, response, load)) };
  } catch (error) {
    if (isThrownAnswer(error)) settled(removeReplaced(exchange, slot));
    throw error;
  }
}

async function valueToStore(response: OriginResponse, context: LoaderContext): Promise<Loaded> {
  const outcome = await response.outcome;
  if (typeof outcome === 'string') {
    context.skip();
    return outcome === 'abandoned' ? null : undefined;
  }
  context.setOptions(outcome.options);
  return outcome.value;
}

export async function forwardAlone(
  exchange: Exchange,
  slot: Slot,
  invalidations: InvalidationWatch,
  mayOutlive: boolean,
): Promise<OwnResponse> {
  const { cache, signal } = exchange;
  const controller = new AbortController();
  const abort = (): void => controller.abort(signal.reason);
  signal.throwIfAborted();
  signal.addEventListener('abort', abort);
  try {
    const [load, setWrite] = createLoad({ signal: controller.signal, mayOutlive, invalidations }, controller);
    const response = await ask(exchange, slot, load);
    const entry = { keys: [exchange.key, slot.key], tags: response.redirected ? undefined : exchange.tags };
    const loader = (context: LoaderContext) =>
      invalidations.happened(entry) ? undefined : valueToStore(response, context);
    const options = { ...loadOptions(exchange), force: true };
    setWrite(response.refusal ? undefined : cache.getOrSet(slot.key, loader, options));
    exchange.keepAlive(load.written);
    return response;
  } finally {
    signal.removeEventListener('abort', abort);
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
      resolve({});
      controller.abort();
    }, FOLLOWER_TIMEOUT);

    const loader = async (context: LoaderContext): Promise<Loaded> => {
      leads = true;
      clearTimeout(followerTimer);
      if (invalidations.happened()) context.skip();
      const [load, setWrite] = createLoad({ signal: context.signal, mayOutlive: !!mode, invalidations }, controller);
      setWrite(loading);
      let response: OwnResponse;
      try {
        response = await ask(exchange, slot, load);
      } catch (error) {
        reject(error);
        context.skip();
        if (exchange.isAbandoned?.()) return null;
        if (isThrownAnswer(error)) return undefined;
        throw error;
      }
      if (controller.signal.aborted) response.discard();
      resolve(response);
      if (isFailure(response.status) && response.refusal) throw new Error(`The origin answered ${response.status}.`);
      return valueToStore(response, context);
    };
    // Only an entry newer than the one that was passed over will do in place of a load.
    const maxAge = Math.max(cache.now() - (slot.writtenAt ?? -Infinity), 0);
    const fallback = (): Loaded => {
      if (leads && slot.entry) backOff.failed(slot.entry.value.serial, cache.now());
      return slot.previous?.value;
    };
    const options = {
      ...loadOptions(exchange),
      maxAge,
      tags: exchange.tags,
      signal: controller.signal,
      ...(mode && { fallback }),
    };
    const loading = cache.getOrSet(slot.key, loader, options);
    const toShared = (value: Loaded): SharedResponse => {
      if (value === null) return { abandoned: true };
      // After a failed load, the cache may offer the very entry that was passed over.
      return value && value.serial === slot.previous?.value.serial ? { failed: true } : { shared: value };
    };
    const followed = loading.then(
      (value) => leads || resolve(toShared(value)),
      (error) => (signal.aborted ? reject(error) : leads || resolve({ failed: true })),
    );
    exchange.keepAlive(followed.finally(() => clearTimeout(followerTimer)));
  }).finally(() => signal.removeEventListener('abort', abort));
}
