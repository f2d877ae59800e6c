// Stores a body while its caller reads it: in one entry, or in parts if it is a range or too long for one.

import { tryAbort } from '../../async/abort.js';
import { ignore } from '../../async/promises.js';
import { within } from '../../async/timers.js';
import type { EntryOptions } from '../../cache/api/types.js';
import { onBun, onWorkers } from '../../runtime/detect.js';
import { copyBody } from '../body-copy.js';
import { type ByteSource, byteStream, sourceOf } from '../byte-stream.js';
import type { Exchange } from '../exchange.js';
import { isNotModified } from '../fields.js';
import { cancelBody, cloneBody, withMembersOf } from '../host-objects.js';
import { PART_SIZE } from '../parts/part-index.js';
import { isStored, keepParts } from '../parts/part-writer.js';
import type { Placement } from '../parts/ranges.js';
import { storeInParts } from '../parts/write-parts.js';
import { marked } from '../response/pass-on.js';
import { hasNoBody, notModified, reply, replyFrom } from '../response/reply.js';
import { type Head, headOf, withAllFields } from '../response/stored.js';
import { ONE_ENTRY } from '../rules.js';
import { createStaging, hasParts } from './staging.js';
import { partsFor, toStored } from './to-store.js';
import type { Arrival, OriginResponse, Refusal, Storable } from './types.js';
import { mayBeVetoed, vetoOf } from './veto.js';

/** How long a page's body may take to arrive whole, and so get its ETag on a miss. After that, it is streamed. */
const BODY_GRACE = 25;

/** How long a head is held back for a check of the body, so that `Cache-Status` can give the result. */
const VETO_GRACE = 150;

/** The length that the body must have, if the head says. */
export function declaredLength({ kind }: Exchange, { headers, type, status }: Head): number | undefined {
  // Workers and Bun send a page whatever its field says, and an HTMLRewriter leaves the old one in place.
  const isBinding = type !== 'cors' && !hasNoBody(status) && !(kind === 'page' && (onWorkers() || onBun()));
  const field = headers.get('content-length') ?? '';
  return isBinding && /^\d+$/.test(field) ? Number(field) : undefined;
}

/** Whether the host knows more of this body than a stream of ours could tell it, such as a file's length. */
export function isHostsOwn(response: Response): boolean {
  if (onBun()) return !/ReadableStream/.test(Object(globalThis).Bun.inspect(response));
  try {
    // On Workers, the streams of `fetch`, R2 and FixedLengthStream allow such a reader, and a script's seldom do.
    if (onWorkers()) response.body?.getReader({ mode: 'byob' }).releaseLock();
    return onWorkers();
  } catch {
    return false;
  }
}

/** Whether the caller has this response already, by conditions that the origin was not shown. */
export const meetsConditions = ({ exchange, slot }: Arrival, { status, headers }: Head): boolean =>
  status === 200 && (exchange.kind === 'page' || !!slot.entry) && !exchange.body && isNotModified(exchange, headers);

async function drain(source: ByteSource): Promise<void> {
  while (await source.read());
}

/** `head` is that of the whole file, and `placement` says where this body belongs in it. */
export async function receiveBody(
  arrival: Arrival,
  head: Head,
  options: EntryOptions,
  placement: Placement,
): Promise<OriginResponse> {
  const { exchange, slot, load, upstream, response } = arrival;
  const { kind, rule } = exchange;
  const { status } = response;
  const { start, end, length } = placement;
  const isInParts = status === 206 || (status === 200 && !exchange.body && (length ?? 0) > ONE_ENTRY);
  const mayOverflow = status === 200 && !exchange.body && length === undefined && rule.maxBodySize > ONE_ENTRY;
  const parts = isInParts || mayOverflow ? await partsFor(arrival, head, length) : undefined;

  // A page is read through a clone, so that the visitor can still be given the handler's own Response.
  const isCloned = kind === 'page' && !parts;
  const prefersOriginal = isCloned && isHostsOwn(response);
  const stream = isCloned ? cloneBody(response) : response.body;
  const hasBody = !!stream && !hasNoBody(status);
  const isWholeFile = start === 0 && end === length && (length ?? Infinity) > PART_SIZE;
  const replacesOther = isWholeFile && slot.previous && slot.previous.value.parts?.id !== parts?.id;
  const staging = parts && replacesOther ? createStaging(exchange, slot, parts) : undefined;
  let source = sourceOf(stream);
  if (parts) {
    const threshold = isInParts ? 0 : ONE_ENTRY;
    const plan = {
      ...placement,
      parts,
      threshold,
      limit: rule.maxBodySize,
      ownerWritten: staging?.written ?? load.written,
      staging,
    };
    source = storeInParts(exchange, source, plan);
  }
  const held = isInParts ? PART_SIZE : mayOverflow ? ONE_ENTRY : rule.maxBodySize;
  const body = copyBody(source, held, upstream.signal);
  const veto = vetoOf(exchange, head, isInParts ? undefined : body.whole);

  async function toOutcome(): Promise<Storable | Refusal> {
    const vetoed = await veto;
    if (vetoed) return vetoed;
    const bytes = isInParts ? undefined : await body.whole;
    if (exchange.isAbandoned?.()) return 'abandoned';
    if (!bytes) return parts ? { value: await toStored(arrival, head, new Uint8Array(), parts), options } : 'too-large';
    return bytes.length < (length ?? 0) ? 'incomplete' : { value: await toStored(arrival, head, bytes), options };
  }
  const outcome = toOutcome().catch((): Refusal => (exchange.isAbandoned?.() ? 'abandoned' : 'incomplete'));

  const dropOriginal = (): void => void (isCloned && cancelBody(response));
  /** Others may be waiting for the body, so the request goes on until they have it. */
  const endRequest = (reason: unknown): void => void outcome.then(() => tryAbort(upstream, reason));

  async function storeUnread(): Promise<void> {
    const made = await outcome;
    const kept = typeof made === 'string' ? undefined : made.value.parts;
    if (kept && staging) return drain(body.open(load.beforeEnd, ignore));
    await load.written;
    const isMissing =
      kept && (await keepParts(exchange, kept)) && !(end && (await isStored(exchange, kept.id, [start, end])));
    if (isMissing) return drain(body.open(load.beforeEnd, ignore));
    // Only a body that is still arriving is worth ending its connection for.
    if (typeof made === 'string' || kept) source.cancel(undefined);
  }

  function discard(): void {
    dropOriginal();
    exchange.keepAlive(storeUnread().catch(ignore));
  }

  /** What is known of the outcome in the time that the head can wait. */
  function earlyOutcome(): Promise<Storable | Refusal | 'storing' | 'undecided'> {
    const isChecked = mayBeVetoed(exchange);
    const isAwaited = kind === 'page' && !isInParts;
    if (!isChecked) return isAwaited ? within(BODY_GRACE, outcome, () => 'storing') : Promise.resolve('storing');
    const passed = veto.then(
      (vetoed) => vetoed ?? (isAwaited ? within(BODY_GRACE, outcome, () => 'storing') : 'storing'),
    );
    return within(VETO_GRACE, passed, () => 'undecided');
  }

  async function deliver(given: string): Promise<Response> {
    const early = await earlyOutcome();
    const isRefused = typeof early === 'string' && early !== 'storing';
    const report = `${given}; ${isRefused ? `detail=${early}` : 'stored'}`;
    if (typeof early !== 'string' && !early.value.parts) {
      dropOriginal();
      await load.beforeEnd();
      return replyFrom(exchange, { value: withAllFields(early.value, head), isNew: true }, report);
    }
    if (!hasBody) await load.beforeEnd();
    // Requests for ranges share no load, so the next one finds a short range only if it has been written.
    if (isInParts && (end ?? Infinity) - start <= PART_SIZE) await within(BODY_GRACE, body.whole.catch(ignore), ignore);
    if (meetsConditions(arrival, head)) {
      discard();
      return notModified(kind, head, report);
    }
    if (isCloned && (prefersOriginal || early === 'too-large' || early === 'vetoed')) {
      exchange.keepAlive(storeUnread().catch(ignore));
      return marked(exchange, response, report);
    }

    dropOriginal();
    const left = (reason: unknown): void => {
      load.left(reason);
      endRequest(reason);
    };
    const known = response.url && end !== undefined ? end - start : undefined;
    const content = hasBody
      ? byteStream(body.open(load.beforeEnd, left), { signal: exchange.signal, length: known })
      : null;
    const asSent = status === 206 ? headOf(response) : head;
    const made = reply(kind, asSent.redirected ? asSent : { ...asSent, url: exchange.askedUrl }, content, report);
    return kind === 'page' ? made : withMembersOf(response, made);
  }

  const answer = { status, headers: head.headers, redirected: head.redirected, outcome, deliver, discard };
  if (!staging) return answer;
  const outcomeForLoad = outcome.then((made) => (hasParts(made) ? 'staged' : made));
  return { ...answer, outcomeForLoad, outcome: outcome.then(staging.stage) };
}
