// Asks the origin, and works out what to give the caller and what to store.

import { tryAbort } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import { onceCollected } from '../../runtime/collected.js';
import { onBun } from '../../runtime/detect.js';
import type { Exchange } from '../exchange.js';
import { ageOf, CONDITIONS } from '../fields.js';
import { cancelBody, withProperties } from '../host-objects.js';
import { PART_SIZE } from '../parts/part-index.js';
import { placementOf, strongValidator } from '../parts/ranges.js';
import { capacityOf } from '../parts/room.js';
import { whileAsking } from '../request/nesting.js';
import { codingOf } from '../response/codings.js';
import { marked } from '../response/pass-on.js';
import { hasNoBody, isSealed, notModified, replyFrom } from '../response/reply.js';
import { headOf, renewedHead, type Stored, storedHead, wholeHead, withAllFields } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import { ONE_ENTRY } from '../rules.js';
import { declaredLength, isHostsOwn, meetsConditions, receiveBody } from './receive-body.js';
import { entryOptions, toStored } from './to-store.js';
import { type Arrival, isFailure, type Load, type OriginResponse, type Refusal, type Storable } from './types.js';
import { vetoOf } from './veto.js';

function forwardedFields({ headers: asked, kind, validates }: Exchange, stored: Stored | undefined): Headers {
  const headers = new Headers(asked);
  // The caller's own conditions are applied here, once there is a whole response to store.
  if (stored || kind === 'page') for (const name of CONDITIONS) headers.delete(name);
  for (const [name, value] of validates && stored ? stored.headers : []) {
    if (name === 'etag') headers.set('if-none-match', value);
    if (name === 'last-modified') headers.set('if-modified-since', value);
  }
  return headers;
}

/** Nothing tells when the caller has read a body that is not ours, and its signal may serve many more requests. */
function abortWith(signal: AbortSignal, controller: AbortController, { body }: Response): void {
  const abort = (): void => tryAbort(controller, signal.reason);
  if (signal.aborted) abort();
  else if (body) {
    signal.addEventListener('abort', abort);
    onceCollected(body, () => signal.removeEventListener('abort', abort));
  }
}

/** The caller gets the origin's own response. */
function passedOn(arrival: Arrival, outcome: Storable | Refusal): OriginResponse {
  const { exchange, response, upstream } = arrival;
  const refusal = typeof outcome === 'string' ? outcome : undefined;
  return {
    status: response?.status,
    headers: response?.headers,
    refusal,
    outcome: Promise.resolve(outcome),
    discard: () => response && cancelBody(response),
    async deliver(given) {
      const report = refusal ? `${given}; detail=${refusal}` : given;
      const head = isSealed(response) ? undefined : headOf(response);
      if (head && meetsConditions(arrival, head)) {
        cancelBody(response);
        return notModified(exchange.kind, head, report);
      }
      if (exchange.kind === 'page') return marked(exchange, response, report);
      abortWith(exchange.signal, upstream, response);
      const own = await marked(exchange, response, report);
      const lostParameters = head?.url && !head.redirected && exchange.url !== exchange.askedUrl;
      return lostParameters ? withProperties(own, { url: exchange.askedUrl }) : own;
    },
  };
}

/** The old body under the head that the origin has just sent for it: as its caller gets it, and as it is stored. */
async function renew(arrival: Arrival, old: Stored): Promise<{ own: Stored; outcome: Storable | Refusal }> {
  const head = renewedHead(old, arrival.response.headers);
  const value = await toStored(arrival, head, old.body, old.parts);
  const own = withAllFields(value, head);
  const options = entryOptions(arrival, head);
  if (typeof options === 'string') return { own, outcome: options };
  const veto = await vetoOf(arrival.exchange, head, old.parts ? undefined : Promise.resolve(old.body));
  return { own, outcome: veto ?? { value, options } };
}

async function receiveNotModified(arrival: Arrival, old: Stored): Promise<OriginResponse> {
  const { exchange, slot, load } = arrival;
  const { own, outcome } = await renew(arrival, old);
  return {
    status: 304,
    headers: new Headers(own.headers),
    outcome: Promise.resolve(outcome),
    discard: ignore,
    async deliver(report) {
      // The parts are held from here on, as a response that may no longer be stored loses them.
      const detail = typeof outcome === 'string' ? `; detail=${outcome}` : '';
      const response = replyFrom(exchange, { value: own, index: slot.index }, report + detail);
      await load.beforeEnd();
      return response;
    },
  };
}

async function receive(arrival: Arrival): Promise<OriginResponse> {
  const { exchange, slot, response, receivedAt } = arrival;
  if (isSealed(response)) return passedOn(arrival, 'opaque');
  const { status } = response;
  if (status === 304 && slot.entry) return receiveNotModified(arrival, slot.entry.value);

  const isPartial = status === 206 && exchange.method === 'GET';
  const asSent = isPartial ? wholeHead(headOf(response)) : headOf(response);
  const options = entryOptions(arrival, asSent);
  if (typeof options === 'string') return passedOn(arrival, options);
  if (isFailure(status) && slot.previous) return passedOn(arrival, 'status');

  // Bun makes a 206 of a whole file only as it sends it.
  const mayBePartial = exchange.kind === 'page' && onBun() && exchange.headers.has('range') && status === 200;
  if (mayBePartial && isHostsOwn(response)) return passedOn(arrival, 'range');

  if (!isPartial) {
    const coding = await codingOf(response, exchange.decodes);
    if (coding === 'unknown') return passedOn(arrival, 'encoding');
    const head = headOf(response, coding === 'decoded');
    const length = declaredLength(exchange, head);
    // One entry is compressed and checked as a whole, by the store itself.
    const longest = Math.min(exchange.rule.maxBodySize, Math.max(capacityOf(exchange), ONE_ENTRY));
    const isTooLarge = Number(head.headers.get('content-length')) > longest && !hasNoBody(status);
    return isTooLarge
      ? passedOn(arrival, 'too-large')
      : receiveBody(arrival, head, options, { start: 0, end: length, length });
  }

  const placement = placementOf(exchange.headers, response.headers);
  if (!placement || response.headers.has('content-encoding')) return passedOn(arrival, 'range');
  const isOverBudget = placement.end - placement.start > Math.max(capacityOf(exchange), PART_SIZE);
  if (placement.length > exchange.rule.maxBodySize || isOverBudget) return passedOn(arrival, 'too-large');
  // A player checks that all its ranges come from one place, and only the original says where that is.
  if (response.redirected && exchange.kind === 'worker') return passedOn(arrival, 'redirected');
  const validator = strongValidator(response.headers, receivedAt);
  const old = slot.previous?.value;
  const isSameFile = old && validator && validator === strongValidator(storedHead(old).headers, old.receivedAt);
  if (isSameFile && !old.parts) return passedOn(arrival, (await renew(arrival, old)).outcome);
  const isWhole = placement.end - placement.start === placement.length;
  if (!validator && !isWhole && slot.previous?.stale === false) return passedOn(arrival, 'no-validator');
  return receiveBody(arrival, asSent, options, placement);
}

export async function askOrigin(exchange: Exchange, slot: Slot, load: Load): Promise<OriginResponse> {
  const { cache, url, body } = exchange;
  // The body can outlast the load, so it has an abort of its own.
  const upstream = new AbortController();
  load.signal.throwIfAborted();
  load.signal.addEventListener('abort', () => tryAbort(upstream, load.signal.reason));

  const sentAt = cache.now();
  const headers = forwardedFields(exchange, body ? undefined : slot.entry?.value);
  const { mayOutlive } = load;
  const forwarding = { url, headers, body, signal: upstream.signal, mayOutlive, browserCache: slot.browserCache };
  const response = await whileAsking(exchange, () => exchange.send(forwarding));
  const receivedAt = cache.now();
  // RFC 9111 §4.2.3 allows leaving `Date` out of the age, and so a wrong clock on either side does no harm.
  const age = isSealed(response) ? 0 : ageOf(response.headers) + Math.max(receivedAt - sentAt, 0);
  return receive({ exchange, slot, load, upstream, response, receivedAt, age });
}
