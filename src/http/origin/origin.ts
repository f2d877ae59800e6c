// Asks the origin, and works out what to give the caller and what to store.

import { joinTags } from '../../cache/api/call-options.js';
import type { EntryOptions } from '../../cache/api/types.js';
import { ignore, onWorkers, within } from '../../runtime.js';
import { copyBody } from '../body-copy.js';
import type { Exchange } from '../exchange.js';
import { ageOf, isNotModified, listOf } from '../fields.js';
import { randomName } from '../request/keys.js';
import { lifetimesFor } from '../response/policy.js';
import { hasNoBody, isSealed, notModified, reply, replyFrom } from '../response/reply.js';
import { fieldsToStore, type Head, headOf, renewedHead, type Stored } from '../response/stored.js';
import { type Slot, selectorOf, varyOf } from '../response/variants.js';

export interface Storable {
  readonly value: Stored;
  readonly options: EntryOptions;
}

export interface OriginResponse {
  readonly status: number;
  /** What to store, once the body has come. It never rejects. */
  readonly storable: Promise<Storable | undefined> | undefined;
  /** `stored` settles once the response has been written, and `left` hears if the caller stops reading. */
  deliver(report: string, stored: () => Promise<unknown>, left: (reason: unknown) => void): Promise<Response>;
  /** Says that the caller was given something else. */
  discard(): void;
}

/** How long a page's body may take to arrive whole, and so get its ETag on a miss. After that, it is streamed. */
const BODY_GRACE = 25;

export const isFailure = (status: number): boolean => status >= 500 && status !== 501;

function forwardedFields({ request, kind, validates }: Exchange, stored: Stored | undefined): Headers {
  const headers = new Headers(request.headers);
  // The caller's own conditions are applied here, once there is a whole response to store.
  if (stored || kind === 'page') for (const name of ['if-none-match', 'if-modified-since']) headers.delete(name);
  for (const [name, value] of validates && stored ? stored.headers : []) {
    if (name === 'etag') headers.set('if-none-match', value);
    if (name === 'last-modified') headers.set('if-modified-since', value);
  }
  return headers;
}

async function toStored(
  exchange: Exchange,
  slot: Slot,
  head: Head,
  body: Stored['body'],
  receivedAt: number,
  age: number,
): Promise<Stored> {
  const { status, statusText, url, redirected, type } = head;
  const headers = new Headers(head.headers);
  // A browser hides another origin's `Content-Encoding`, and not the length that went with it.
  if (headers.has('content-length') && !hasNoBody(status)) headers.set('content-length', String(body.length));
  if (exchange.kind === 'page' && status === 200 && !headers.has('etag')) {
    headers.set('etag', `"${exchange.cache.hash(body)}"`);
  }
  const vary = varyOf(head);
  const { family } = slot;
  const selector = await selectorOf(exchange, vary, family);
  const fields = fieldsToStore(headers, exchange.shared);
  return {
    status,
    statusText,
    url: redirected ? url : '',
    redirected,
    type,
    headers: fields,
    body,
    receivedAt,
    age,
    vary,
    selector,
    family,
    serial: randomName(),
  };
}

/** `undefined` for a response that is not to be stored. */
function entryOptions(
  { cache, kind, tags, rule }: Exchange,
  head: Head,
  lifetimes?: EntryOptions,
): EntryOptions | undefined {
  const own = kind === 'page' ? listOf(head.headers.get('cache-tag')) : [];
  try {
    return lifetimes && { ...lifetimes, pinned: rule.pinned, tags: joinTags(tags, own) };
  } catch (error) {
    cache.emit('http:error', error);
    return undefined;
  }
}

export async function askOrigin(exchange: Exchange, slot: Slot, signal: AbortSignal): Promise<OriginResponse> {
  const { cache, body } = exchange;
  const sentAt = cache.now();
  const headers = forwardedFields(exchange, body ? undefined : slot.entry?.value);
  return toOriginResponse(
    exchange,
    slot,
    await exchange.send({ headers, signal, ...(body && { body }) }),
    sentAt,
    signal,
  );
}

async function toOriginResponse(
  exchange: Exchange,
  slot: Slot,
  response: Response,
  sentAt: number,
  signal: AbortSignal,
): Promise<OriginResponse> {
  const { cache, kind, rule, request } = exchange;
  const { status } = response;
  const fromFetch = kind !== 'page' || !!response.url;
  // Workers encode a handler's body on the way out unless it says not to, and nothing shows which it said.
  if (isSealed(response) || (!fromFetch && onWorkers() && response.headers.has('content-encoding'))) {
    const discard = (): void => void response.body?.cancel().catch(ignore);
    return { status, storable: undefined, deliver: async () => response, discard };
  }

  const receivedAt = cache.now();
  // §4.2.3 allows leaving `Date` out of the age, and so a wrong clock on either side does no harm.
  const age = ageOf(response.headers) + Math.max(receivedAt - sentAt, 0);
  const old = status === 304 ? slot.entry?.value : undefined;
  const head = old ? renewedHead(old, response.headers) : headOf(response, fromFetch);
  const options = entryOptions(exchange, head, lifetimesFor(exchange, head, receivedAt, age));

  if (old) {
    const value = await toStored(exchange, slot, head, old.body, receivedAt, age);
    return {
      status,
      storable: options && Promise.resolve({ value, options }),
      deliver: (report, stored) => stored().then(() => replyFrom(exchange, value, report)),
      discard: ignore,
    };
  }

  const limit = rule.maxBodySize ?? 10e6;
  const declared = head.type === 'cors' || hasNoBody(status) ? 0 : Number(head.headers.get('content-length'));
  const isKept = options && !(declared > limit) && !(isFailure(status) && slot.entry);
  const body = copyBody(response.body, isKept ? limit : -1, signal);
  const keep = async (options: EntryOptions): Promise<Storable | undefined> => {
    const bytes = await body.whole;
    if (!bytes || bytes.length < declared) return undefined;
    const value = await toStored(exchange, slot, head, bytes, receivedAt, age);
    return { value, options };
  };
  const storable = isKept ? keep(options).catch(() => undefined) : undefined;

  return {
    status,
    storable,
    discard: body.discard,
    async deliver(given, stored, left) {
      const report = storable ? `${given}; stored` : given;
      const hasBody = response.body && !hasNoBody(status);
      if (storable && !hasBody) await stored();
      const whole = kind === 'page' && storable && (await within(BODY_GRACE, storable, ignore));
      if (whole) return stored().then(() => replyFrom(exchange, whole.value, report, true));
      if (status === 200 && (kind === 'page' || slot.entry) && !exchange.body && isNotModified(request, head.headers)) {
        body.discard();
        return notModified(kind, head, report);
      }
      return reply(kind, head, hasBody ? body.open(exchange.signal, stored, left) : null, report);
    },
  };
}
