// A request's part in the cache's load of its entry, as steps that the request takes in turn. `getOrSet` does the
// sharing, the locking and the fencing, and this is the only file that has it call back.
import { deferred, ignore } from '../../async/promises.js';
import { within } from '../../async/timers.js';
import type { LoaderContext, LoadOptions } from '../../cache/api/types.js';
import type { Exchange } from '../exchange.js';
import type { Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import type { Storable } from './types.js';

/** This request is to ask the origin, for all that share the load. It must call `end` or `fail`. */
export interface Lead {
  readonly type: 'lead';
  /** Aborts once nobody waits for the load. */
  readonly signal: AbortSignal;
  /** Settles once the response has been written, or will not be. It never rejects. */
  readonly written: Promise<unknown>;
  /** Gives the followers this. A response is also stored, if it `mayStore`. */
  end(outcome: Storable | 'refused' | 'abandoned', mayStore?: boolean): void;
  fail(error: unknown): void;
}

/** What came of another request's load. */
export type Followed =
  | { readonly type: 'shared'; readonly value: Stored }
  /** Its response is not one to store, and so not one to share. */
  | { readonly type: 'refused' }
  | { readonly type: 'failed' }
  /** That request left, so another may lead. */
  | { readonly type: 'abandoned' }
  /** It has taken too long. */
  | { readonly type: 'overdue' };

/** What a load gives: a response, or why there is none. */
type Loaded = Stored | 'refused' | 'failed' | 'abandoned';

/** A follower waits this long for another's body, which may be a stream that never ends. */
const FOLLOWER_TIMEOUT = 15_000;

/** The app's defaults for stale entries and time limits do not apply: policy.ts and the rule have decided those. */
const loadOptions = ({ keepAlive }: Exchange): LoadOptions<Loaded> => ({
  silent: true,
  maxStale: 0,
  refreshAhead: 0,
  softTimeout: Infinity,
  timeout: Infinity,
  waitUntil: keepAlive,
});

function toLoaded(context: LoaderContext, outcome: Parameters<Lead['end']>[0], mayStore: boolean): Loaded {
  if (typeof outcome === 'string' || !mayStore) context.skip();
  if (typeof outcome === 'string') return outcome;
  context.setOptions(outcome.options);
  return outcome.value;
}

function toFollowed(loaded: Loaded, { previous }: Slot): Followed {
  if (typeof loaded === 'string') return { type: loaded };
  // After a failed load, the cache may offer the very entry that was passed over.
  return loaded.serial === previous?.value.serial ? { type: 'failed' } : { type: 'shared', value: loaded };
}

/**
 * Joins the slot's load, or starts one. Aborting `hold` gives up this request's share in it. With `hidesFailure`, no
 * caller sees a failure, so the cache reports it and the origin is left alone for a while.
 */
export async function leadOrFollow(
  exchange: Exchange,
  slot: Slot,
  hold: AbortController,
  hidesFailure: boolean,
): Promise<Lead | Followed> {
  const { cache, backOff, tags } = exchange;
  const role = deferred<Lead | Followed>();
  let state: 'waiting' | 'leading' | 'gone' = 'waiting';

  function loader(context: LoaderContext): Loaded | Promise<Loaded> {
    if (state !== 'waiting') return toLoaded(context, 'abandoned', false);
    state = 'leading';
    const loaded = deferred<Loaded>();
    role.resolve({
      type: 'lead',
      signal: context.signal,
      written,
      end: (outcome, mayStore = false) => loaded.resolve(toLoaded(context, outcome, mayStore)),
      fail: loaded.reject,
    });
    return loaded.promise;
  }

  function fallback(): Loaded {
    if (state === 'leading' && slot.entry) backOff.failed(slot.entry.value.serial, cache.now());
    return 'failed';
  }

  function follow(followed: Followed): void {
    if (state === 'waiting') state = 'gone';
    role.resolve(followed);
  }

  // Only an entry newer than the one that was passed over will do in place of a load.
  const maxAge = Math.max(cache.now() - (slot.writtenAt ?? -Infinity), 0);
  const options = { ...loadOptions(exchange), maxAge, tags, signal: hold.signal, ...(hidesFailure && { fallback }) };
  const written: Promise<unknown> = cache
    .getOrSet(slot.key, loader, options)
    .then((loaded) => toFollowed(loaded, slot))
    .then(follow, () => follow({ type: 'failed' }));
  exchange.keepAlive(written);

  return within(FOLLOWER_TIMEOUT, role.promise, (): Followed | Promise<Lead | Followed> => {
    if (state === 'leading') return role.promise;
    state = 'gone';
    hold.abort();
    return { type: 'overdue' };
  });
}

/** Stores a response that one request has asked for by itself. It never rejects. */
export function storeAlone(
  exchange: Exchange,
  { key }: Pick<Slot, 'key'>,
  outcomeOf: () => Promise<Storable | 'refused' | 'abandoned'>,
): Promise<unknown> {
  const { cache, ticket } = exchange;
  // This load begins after the origin was asked, so only the request's ticket knows what has been invalidated since.
  const mayStore = ({ options: { tags = [] } }: Storable): boolean =>
    [exchange.key, key].every((each) => !ticket.isInvalidated({ key: each, tags: [tags].flat() }));
  const loader = async (context: LoaderContext): Promise<Loaded> => {
    const outcome = await outcomeOf();
    return toLoaded(context, outcome, typeof outcome !== 'string' && mayStore(outcome));
  };
  return cache.getOrSet(key, loader, { ...loadOptions(exchange), force: true }).catch(ignore);
}
