// Answers a cacheable request: from the store, from another caller's load, or from the origin.
import { abortable, ignore, within } from '../runtime.js';
import type { Exchange } from './exchange.js';
import { forwardAlone, forwardShared, type InvalidationWatch, type OwnResponse } from './origin/forward.js';
import { isFailure } from './origin/origin.js';
import { passOn } from './response/pass-on.js';
import { isReusable, isUsable, judge } from './response/policy.js';
import { reply, replyFrom } from './response/reply.js';
import type { Stored } from './response/stored.js';
import { locate, type Slot, selects } from './response/variants.js';

const ttl = (left: number): string =>
  left === Infinity ? '' : `; ttl=${left > 0 ? Math.floor(left / 1000) : Math.min(Math.floor(left / 1000), -1)}`;

/** These want an answer that is theirs alone, or are likely to get one. */
function goesAlone({ request, directives, personal, kind }: Exchange, { entry, stalled }: Slot): boolean {
  const { headers } = request;
  const isConditional = kind !== 'page' && (headers.has('if-none-match') || headers.has('if-modified-since'));
  return !!stalled || directives.size > 0 || headers.has('range') || (!entry && (personal || isConditional));
}

/** Gives nothing if another's load failed and `hasFallback`, so that an outage is not asked once for each caller. */
async function fetchOrJoin(
  exchange: Exchange,
  first: Slot,
  invalidations: InvalidationWatch,
  hasFallback: boolean,
): Promise<OwnResponse | Stored | undefined> {
  let slot = first;
  for (let tries = 0; tries < 2 && !goesAlone(exchange, slot); tries++) {
    const outcome = await forwardShared(exchange, slot, invalidations, hasFallback ? 'with-fallback' : undefined);
    if ('deliver' in outcome) return outcome;
    const { shared, failed } = outcome;
    if (failed && hasFallback) return undefined;
    if (!shared) break;
    if (await selects(exchange, shared)) {
      if (isUsable(exchange, shared) && isReusable(exchange, shared)) return shared;
      break;
    }
    // The load was for another variant, and has shown where this one belongs.
    slot = await locate(exchange, true);
    if (slot.entry && judge(exchange, slot.entry).use === 'now') return slot.entry.value;
  }
  return forwardAlone(exchange, slot, invalidations);
}

const ownOf = (outcome: object | undefined): OwnResponse | undefined =>
  outcome && 'deliver' in outcome ? (outcome as OwnResponse) : undefined;

const discard = (outcome: object | undefined): void => ownOf(outcome)?.discard();

export async function serve(exchange: Exchange, invalidations: InvalidationWatch): Promise<Response> {
  const { request, directives, rule, signal, kind } = exchange;
  let background: Promise<unknown> | undefined;
  try {
    const found = await abortable(locate(exchange, false), signal);
    const slot = directives.has('reload') ? { ...found, entry: undefined } : found;
    const { entry } = slot;
    const verdict = entry && judge(exchange, entry);
    const isHead = request.method === 'HEAD';
    const isBackingOff = !!entry && exchange.backOff.isWaiting(entry.value.serial, exchange.cache.now());

    if (entry && verdict?.use === 'now') return replyFrom(exchange, entry.value, `hit${ttl(verdict.left)}`);
    if (directives.has('only-if-cached')) {
      if (directives.has('any-age')) throw new TypeError("Nothing is stored for this 'only-if-cached' request.");
      const head = { status: 504, statusText: 'Gateway Timeout', url: request.url, redirected: false };
      return reply(kind, { ...head, type: 'default', headers: new Headers() }, null, 'detail=only-if-cached');
    }
    if (entry && verdict?.use === 'while-revalidating') {
      if (!isHead && !request.headers.has('range') && !isBackingOff) {
        background = forwardShared(exchange, slot, invalidations, 'background').then(discard);
      }
      return replyFrom(exchange, entry.value, `hit${ttl(verdict.left)}; detail=stale-while-revalidate`);
    }

    // Under 'network-first', the first request after a device is back online must reach the network.
    if (entry && verdict?.usableOnError && isBackingOff && !directives.size && rule.strategy !== 'network-first') {
      return replyFrom(exchange, entry.value, `hit${ttl(verdict.left)}; detail=stale-if-error`);
    }

    const missed = slot.key === exchange.key ? 'uri-miss' : 'vary-miss';
    const reason = `fwd=${verdict ? (verdict.left > 0 ? 'request' : 'stale') : directives.has('reload') ? 'request' : missed}`;
    if (isHead) return await passOn(exchange, reason);

    const hasFallback = !!verdict?.usableOnError;
    const fetching = fetchOrJoin(exchange, slot, invalidations, hasFallback);
    background = fetching.then((outcome) => ownOf(outcome)?.written);
    // The stored response may have been invalidated, or run out of time, during the wait.
    const serveStale = async (detail: string, report = ''): Promise<Response | undefined> => {
      const again = hasFallback && !signal.aborted ? (await locate(exchange, true)).entry : undefined;
      const later = again && judge(exchange, again);
      if (!again || !later?.usableOnError) return undefined;
      fetching.then(discard, ignore);
      return replyFrom(exchange, again.value, `fwd=stale${report}${ttl(later.left)}; detail=${detail}`);
    };

    let outcome: Awaited<typeof fetching> | Response;
    try {
      const timeout = hasFallback ? (rule.timeout ?? 3000) : Infinity;
      outcome = await within(timeout, fetching, async () => (await serveStale('timeout')) ?? fetching);
    } catch (error) {
      outcome = await serveStale('stale-if-error');
      if (!outcome) throw error;
    }
    if (outcome instanceof Response) return outcome;
    if (!outcome) return (await serveStale('stale-if-error')) ?? (await passOn(exchange, reason));
    if (!('deliver' in outcome)) return replyFrom(exchange, outcome, `${reason}; collapsed`);
    const report = `; fwd-status=${outcome.status}`;
    return (
      (isFailure(outcome.status) && (await serveStale('stale-if-error', report))) ||
      (await outcome.deliver(reason + report))
    );
  } finally {
    if (background) exchange.keepAlive(background.then(invalidations.stop, invalidations.stop));
    else invalidations.stop();
  }
}
