// Turns a response into an entry: its options and its value.

import type { EntryOptions } from '../../cache/api/types.js';
import { joinTags } from '../../keys/tags.js';
import { listOf } from '../fields.js';
import { strongValidator } from '../parts/ranges.js';
import { randomName, saltedDigest, urlTag } from '../request/keys.js';
import { lifetimesFor } from '../response/policy.js';
import { hasNoBody } from '../response/reply.js';
import { fieldsToStore, type Head, IN_PARTS, type Parts, type Stored } from '../response/stored.js';
import { selectingFields, selectorOf, varyOf } from '../response/variants.js';
import type { Arrival, Refusal } from './types.js';

export function entryOptions({ exchange, receivedAt, age }: Arrival, head: Head): EntryOptions | Refusal {
  const { cache, kind, tags, rule, user } = exchange;
  const lifetimes = lifetimesFor(exchange, head, receivedAt, age);
  if (typeof lifetimes === 'string') return lifetimes;
  const refusal = cache.enabled ? exchange.refusal?.() : 'disabled';
  // Reading cookies is no harm where the entry is one user's.
  if (refusal && !(refusal === 'cookies' && user)) return refusal;

  const own = kind === 'page' ? listOf(head.headers.get('cache-tag')) : [];
  // A change to where a redirect led is a change to this response.
  if (head.redirected) own.push(urlTag(head.url));
  try {
    return { ...lifetimes, pinned: rule.pinned, tags: joinTags(tags, own) };
  } catch (error) {
    exchange.report(error);
    return 'tags';
  }
}

/** Responses that hold bytes of one file get one id, whichever tab or process receives them, and so are joined. */
export async function partsFor({ exchange, slot, receivedAt }: Arrival, head: Head, length?: number): Promise<Parts> {
  const validator = strongValidator(head.headers, receivedAt);
  const file = [slot.key, validator, length, head.redirected && head.url, selectingFields(exchange, varyOf(head))];
  const id = validator ? await saltedDigest(exchange, file).catch(randomName) : randomName();
  return { id, key: slot.key, validator };
}

export async function toStored(arrival: Arrival, head: Head, body: Stored['body'], parts?: Parts): Promise<Stored> {
  const { exchange, slot, receivedAt, age } = arrival;
  const { status, statusText, url, redirected, type } = head;
  const headers = new Headers(head.headers);
  if (!parts) {
    // A browser hides another origin's `Content-Encoding`, and not the length that went with it.
    if (headers.has('content-length') && !hasNoBody(status)) headers.set('content-length', String(body.length));
    if (exchange.kind === 'page' && status === 200 && !headers.has('etag')) {
      headers.set('etag', `"${exchange.cache.hash(body)}"`);
    }
  }
  const vary = varyOf(head);
  const { family } = slot;
  return {
    status: parts ? IN_PARTS : status,
    statusText,
    url: redirected ? url : '',
    redirected,
    type,
    headers: fieldsToStore(headers, exchange.shared),
    body,
    receivedAt,
    age,
    vary,
    selector: await selectorOf(exchange, vary, family),
    family,
    serial: randomName(),
    ...(parts && { parts }),
  };
}
