// Takes a request to the origin and stores what comes back: in a load that others can share, or alone.
import { abortable, tryAbort } from '../../async/abort.js';
import { deferred } from '../../async/promises.js';
import { afterWrite } from '../body-copy.js';
import type { Exchange } from '../exchange.js';
import type { Slot } from '../response/variants.js';
import { askOrigin } from './origin.js';
import { isThrownAnswer, type Result, removeReplaced, settle } from './settle.js';
import { type Followed, type Lead, leadOrFollow, storeAlone } from './shared-load.js';
import { isFailure, type Load, type OriginResponse, type Storable } from './types.js';

/** What this caller's own request to the origin gave. */
export interface OwnResponse extends OriginResponse {
  readonly type: 'own';
  /** Settles once the store has caught up with the answer. It never rejects. */
  readonly result: Promise<Result>;
}

/**
 * Who waits for the origin. A `'caller'` has nothing else to be given. One `'with-fallback'` has a stored response that
 * can stand in. In the `'background'` the caller has been answered already, and its abort ends nothing.
 */
export type Waiter = 'caller' | 'with-fallback' | 'background';

/** `hold` is the caller's share in the load. */
const loadOf = (given: Pick<Load, 'signal' | 'written'>, waiter: Waiter, hold: AbortController): Load => ({
  signal: given.signal,
  written: given.written,
  mayOutlive: waiter !== 'caller',
  // With `writeBehind`, the load ends before its write does.
  beforeEnd: () => afterWrite(given.written),
  left: (reason) => tryAbort(hold, reason),
});

/** Lends `work` a controller that the caller's signal aborts, until the head of the response is in hand. */
async function withHold<T>({ signal }: Exchange, work: (hold: AbortController) => Promise<T>): Promise<T> {
  const hold = new AbortController();
  const abort = (): void => hold.abort(signal.reason);
  signal.throwIfAborted();
  signal.addEventListener('abort', abort);
  try {
    return await work(hold);
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

/** Asks the origin, and starts to bring the entry that was there into line with its answer. */
async function ask(exchange: Exchange, slot: Slot, load: Load): Promise<OwnResponse> {
  const inBackground = (work: Promise<Result>): Promise<Result> => {
    const result = work.catch((error): Result => exchange.report(error) ?? 'unchanged');
    exchange.keepAlive(result);
    return result;
  };
  try {
    const response = await askOrigin(exchange, slot, load);
    return { ...response, type: 'own', result: inBackground(settle(exchange, slot, response, load)) };
  } catch (error) {
    if (isThrownAnswer(error)) inBackground(removeReplaced(exchange, slot));
    throw error;
  }
}

/** Known once enough of the body has come. */
async function outcomeOf(response: OriginResponse): Promise<Storable | 'refused' | 'abandoned'> {
  const outcome = await (response.outcomeForLoad ?? response.outcome);
  if (outcome === 'abandoned') return outcome;
  return typeof outcome === 'string' ? 'refused' : outcome;
}

export function forwardAlone(exchange: Exchange, slot: Slot, waiter: Waiter): Promise<OwnResponse> {
  return withHold(exchange, async (hold) => {
    const write = deferred<unknown>();
    const response = await ask(exchange, slot, loadOf({ signal: hold.signal, written: write.promise }, waiter, hold));
    write.resolve(response.refusal ? undefined : storeAlone(exchange, slot, () => outcomeOf(response)));
    exchange.keepAlive(write.promise);
    return response;
  });
}

/** Gives the response to those who share the load. Rejects if the origin has failed. */
async function endLoad(lead: Lead, load: Load, response: OriginResponse, mayStore: boolean): Promise<void> {
  if (isFailure(response.status) && response.refusal) throw new Error(`The origin answered ${response.status}.`);
  // Behind a stale response, there may be no caller to see the body break.
  if ((await (response.outcomeForLoad ?? response.outcome)) === 'incomplete' && load.mayOutlive && !load.signal.aborted)
    throw new Error("The body of the origin's response broke off.");
  lead.end(await outcomeOf(response), mayStore);
}

/** Asks the origin for all who share the load, and tells them what came of it. */
async function askForAll(exchange: Exchange, slot: Slot, lead: Lead, load: Load): Promise<OwnResponse> {
  // A request from before a logout may carry the last user's credentials. The load itself hears of what comes later.
  const mayStore = !exchange.ticket.isInvalidated();
  let response: OwnResponse;
  try {
    response = await ask(exchange, slot, load);
  } catch (error) {
    if (exchange.isAbandoned?.()) lead.end('abandoned');
    else if (isThrownAnswer(error)) lead.end('refused');
    else lead.fail(error);
    throw error;
  }
  endLoad(lead, load, response, mayStore).catch(lead.fail);
  return response;
}

export function forwardShared(exchange: Exchange, slot: Slot, waiter: Waiter): Promise<OwnResponse | Followed> {
  async function forward(hold: AbortController): Promise<OwnResponse | Followed> {
    const role = await leadOrFollow(exchange, slot, hold, waiter !== 'caller');
    if (role.type !== 'lead') return role;
    const response = await askForAll(exchange, slot, role, loadOf(role, waiter, hold));
    if (hold.signal.aborted) response.discard();
    return response;
  }
  if (waiter === 'background') return forward(new AbortController());
  // A leader whose caller leaves goes on for its followers.
  return withHold(exchange, (hold) => abortable(forward(hold), exchange.signal));
}
