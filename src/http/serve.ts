// Answers a cacheable request: from the store, from another caller's load, or from the origin.

import { abortable } from '../async/abort.js';
import { ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import type { Exchange } from './exchange.js';
import { CONDITIONS } from './fields.js';
import { forwardAlone, forwardShared, type OwnResponse, type Waiter } from './origin/forward.js';
import { isThrownAnswer, type Result } from './origin/settle.js';
import type { Followed } from './origin/shared-load.js';
import { isFailure } from './origin/types.js';
import { whyUnusable } from './request/keys.js';
import { passOn } from './response/pass-on.js';
import { isReusable, isUsable, judge } from './response/policy.js';
import { reply, replyFrom, type Servable } from './response/reply.js';
import type { Stored } from './response/stored.js';
import { locate, type Slot, selects } from './response/variants.js';
import { announceUpdate } from './updates.js';

const ttl = (left: number): string =>
  left === Infinity ? '' : `; ttl=${left > 0 ? Math.floor(left / 1000) : Math.min(Math.floor(left / 1000), -1)}`;

/** These want an answer that is theirs alone, or are likely to get one. */
function goesAlone({ headers, directives, personal, kind }: Exchange, slot: Slot): boolean {
  const isConditional = kind !== 'page' && CONDITIONS.some((name) => headers.has(name));
  const isUnshareable = slot.stalled || slot.browserCache || (slot.previous && !slot.entry);
  return !!isUnshareable || directives.size > 0 || headers.has('range') || (!slot.entry && (personal || isConditional));
}

/** The caller's own response, one that another's load has stored, or word that that load failed. */
type Fetched = OwnResponse | ({ readonly type: 'shared' } & Servable) | { readonly type: 'failed' };

/** Another's failure is accepted only by a caller with a fallback, so that an outage is not asked once for each. */
async function fetchOrJoin(exchange: Exchange, first: Slot, waiter: Waiter): Promise<Fetched> {
  let slot = first;
  for (let tries = 0; tries < 2 && !goesAlone(exchange, slot); tries++) {
    const outcome = await forwardShared(exchange, slot, waiter);
    if (outcome.type === 'own') return outcome;
    if (outcome.type === 'failed' && waiter === 'with-fallback') return outcome;
    if (outcome.type === 'abandoned') continue;
    if (outcome.type !== 'shared') break;
    const { value } = outcome;
    if (!value.parts && (await selects(exchange, value))) {
      if (isUsable(exchange, value) && isReusable(exchange, value)) return outcome;
      break;
    }
    // The load was for another variant, and has shown where this one belongs. Or its parts may yet be arriving.
    slot = await locate(exchange, true);
    const { entry, index } = slot;
    if (entry && judge(exchange, entry).use === 'now') return { type: 'shared', value: entry.value, index };
  }
  return forwardAlone(exchange, slot, waiter);
}

/** Sees a request through whose caller has been given `served` in its place. */
async function finishUnseen(exchange: Exchange, served: Stored, request: Promise<Fetched | Followed>): Promise<void> {
  const resultOf = (outcome: Fetched | Followed): Result | Promise<Result> => {
    if (outcome.type !== 'own') return outcome.type === 'shared' ? outcome.value : 'unchanged';
    outcome.discard();
    return outcome.result;
  };
  const result = await request.then(resultOf, (error): Result => (isThrownAnswer(error) ? 'removed' : 'unchanged'));
  announceUpdate(exchange, served, result);
}

/** The reason in `Cache-Status` for asking the origin. */
function forwardReason(exchange: Exchange, slot: Slot): string {
  if (exchange.directives.has('reload')) return 'request';
  if (slot.entry) return judge(exchange, slot.entry).left > 0 ? 'request' : 'stale';
  if (slot.previous) return 'partial';
  return slot.key === exchange.key ? 'uri-miss' : 'vary-miss';
}

/** Leaves work running after the response, and the request's ticket open for it. */
type Continue = (work: Promise<unknown>) => void;

async function serveFromOrigin(exchange: Exchange, slot: Slot, goOn: Continue): Promise<Response> {
  const { rule, signal } = exchange;
  const reason = `fwd=${forwardReason(exchange, slot)}`;
  if (exchange.method === 'HEAD') return passOn(exchange, reason);

  const standIn = ({ entry, previous, index }: Slot) => {
    const found = entry ?? (index && previous);
    const verdict = found && judge(exchange, found);
    return found && verdict?.usableOnError ? { value: found.value, index, left: verdict.left } : undefined;
  };
  const hasFallback = !!standIn(slot);
  const fetching = fetchOrJoin(exchange, slot, hasFallback ? 'with-fallback' : 'caller');
  goOn(fetching.then((outcome) => (outcome.type === 'own' ? outcome.result : undefined)));
  // The stored response may have been invalidated, or run out of time, during the wait.
  const serveStale = async (detail: string, report = ''): Promise<Response | undefined> => {
    const stale = hasFallback && !signal.aborted && standIn(await locate(exchange, true));
    if (!stale) return undefined;
    const why = slot.entry ? 'fwd=stale' : reason;
    const response = replyFrom(exchange, stale, `${why}${report}${ttl(stale.left)}; detail=${detail}`);
    exchange.keepAlive(finishUnseen(exchange, stale.value, fetching));
    return response;
  };

  let outcome: Fetched | { type: 'stale'; response: Response };
  try {
    const onTimeout = async (): Promise<typeof outcome> => {
      const stale = await serveStale('timeout');
      return stale ? { type: 'stale', response: stale } : fetching;
    };
    outcome = await within(hasFallback ? (rule.timeout ?? 3000) : Infinity, fetching, onTimeout);
  } catch (error) {
    const stale = !isThrownAnswer(error) && (await serveStale('stale-if-error'));
    if (!stale) throw error;
    return stale;
  }
  if (outcome.type === 'failed') return (await serveStale('stale-if-error')) ?? passOn(exchange, reason);
  if (outcome.type === 'stale') return outcome.response;
  if (outcome.type === 'shared') return replyFrom(exchange, outcome, `${reason}; collapsed`);
  const report = `; fwd-status=${outcome.status}`;
  return (
    (isFailure(outcome.status) && (await serveStale('stale-if-error', report))) || outcome.deliver(reason + report)
  );
}

async function answer(exchange: Exchange, goOn: Continue): Promise<Response> {
  const { directives, rule, signal, kind } = exchange;
  const found = await abortable(locate(exchange, false), signal).catch(whyUnusable);
  if (typeof found === 'string') return passOn(exchange, `fwd=bypass; detail=${found}`);
  const slot = directives.has('reload') ? { ...found, entry: undefined, index: undefined } : found;
  const { entry, index } = slot;
  const verdict = entry && judge(exchange, entry);
  const hit = (detail = ''): Response =>
    replyFrom(
      exchange,
      { value: (entry as NonNullable<typeof entry>).value, index },
      `hit${ttl(verdict?.left ?? 0)}${detail}`,
    );

  if (verdict?.use === 'now') return hit();
  if (directives.has('only-if-cached')) {
    if (directives.has('any-age')) throw new TypeError("Nothing is stored for this 'only-if-cached' request.");
    const head = { status: 504, statusText: 'Gateway Timeout', url: exchange.askedUrl, redirected: false };
    return reply(kind, { ...head, type: 'default', headers: new Headers() }, null, 'detail=only-if-cached');
  }
  if (!entry || !verdict) return serveFromOrigin(exchange, slot, goOn);

  const isBackingOff = exchange.backOff.isWaiting(entry.value.serial, exchange.cache.now());
  if (verdict.use === 'while-revalidating') {
    const response = hit('; detail=stale-while-revalidate');
    if (exchange.method !== 'HEAD' && !isBackingOff) {
      goOn(finishUnseen(exchange, entry.value, forwardShared(exchange, slot, 'background')));
    }
    return response;
  }
  // Under 'network-first', the first request after a device is back online must reach the network.
  const staysAway = verdict.usableOnError && isBackingOff && !directives.size && rule.strategy !== 'network-first';
  return staysAway ? hit('; detail=stale-if-error') : serveFromOrigin(exchange, slot, goOn);
}

export async function serve(exchange: Exchange): Promise<Response> {
  let background: Promise<unknown> | undefined;
  const goOn: Continue = (work) => {
    background = work.catch(ignore);
  };
  try {
    return await answer(exchange, goOn);
  } finally {
    if (background) exchange.keepAlive(background.then(exchange.ticket.close));
    else exchange.ticket.close();
  }
}
