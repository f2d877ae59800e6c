// Hands a write that cannot reach the network to the rule's outbox, and sends it from there.

import { abortable } from '../async/abort.js';
import { layerApiOf } from '../cache/layers/interface.js';
import { randomId } from '../crypto/random.js';
import { fail } from '../errors/cache-error.js';
import { DEFAULT_LANE, LINK, type LinkedOutbox } from '../outbox/link.js';
import type { WriteDefinition } from '../outbox/types.js';
import { hasWriteId } from '../outbox/write.js';
import { inBrowser, onWorkers } from '../runtime/detect.js';
import { tagOf } from '../runtime/realm.js';
import type { Call, Gateway, Send } from './exchange.js';
import { invalidate } from './origin/invalidate.js';
import { unlessUnreadable } from './request/forms.js';
import { urlTag } from './request/keys.js';
import { reply } from './response/reply.js';
import type { Head } from './response/stored.js';
import { type Rule, ruleFor } from './rules.js';

/** The input of a queued write. Its fields other than `url` and `tags` are those that `fetch` takes. */
interface QueuedRequest {
  url: string;
  method: string;
  headers: [string, string][];
  body: ArrayBuffer | null;
  credentials?: RequestCredentials;
  mode?: RequestMode;
  tags: string[];
}

const KEY_FIELD = 'idempotency-key';
const QUEUED = 'fwd=method; detail=queued';
/** A fragment reaches a page's service worker, and no server. */
const REPLAY = '#stashline-replay';
const PLAIN_WRITE = 'stashline:http';

/** A write that needs the app's code has a name of its own, so that an outbox which lacks that code leaves it alone. */
const writeName = ({ beforeSend }: Pick<Rule, 'beforeSend'>, wrapsApp: boolean): string =>
  beforeSend || wrapsApp ? `${PLAIN_WRITE}:routed` : PLAIN_WRITE;

const hasServiceWorker = (): boolean => 'document' in globalThis && !!navigator.serviceWorker?.controller;

/** Teaches each outbox in the gateway's options to send what its rules queue. */
export function connectOutboxes(gateway: Gateway, send: Send): void {
  const { settings, report } = gateway;
  const sendQueued: WriteDefinition<QueuedRequest>['send'] = async ({ url, tags: _, ...init }, { signal }) => {
    const queued = new Request(hasServiceWorker() ? url.split('#')[0] + REPLAY : url, { ...init, signal });
    const rule = ruleFor(settings, queued);
    const changed = await rule.beforeSend?.(queued);
    signal.throwIfAborted();
    const response = await send(tagOf(changed) === 'Request' ? (changed as Request) : queued, { signal });
    if (response.status < 400) {
      await invalidate(gateway, rule, queued, response.headers).catch(report);
    }
    return response;
  };
  for (const rule of [settings, ...(settings.routes ?? [])].map((own) => ({ ...settings, ...own }))) {
    const definitions = rule.outbox?.[LINK].definitions;
    const definition = { ...definitions?.get(PLAIN_WRITE), send: sendQueued };
    definitions?.set(writeName(rule, gateway.wrapsApp), definition as WriteDefinition);
  }
}

/** A handler answers a visitor, who would take a 202 for the server's own. */
export function refuseOutboxes({ outbox, routes }: Gateway['settings']): void {
  if (outbox || routes?.some((route) => route.outbox)) {
    fail('INVALID_OPTION', '`outbox` is for createFetch() and serviceWorker(), which send requests.');
  }
}

/**
 * Whether an outbox is sending this very request, as when a page's passes through its service worker. Most show that
 * by themselves, and so are known even if `clear()` has just erased their write.
 */
async function isBeingSent(outbox: LinkedOutbox, { url, headers }: Request): Promise<boolean> {
  if (url.endsWith(REPLAY) || hasWriteId(`${url} ${[...headers.values()]}`)) return true;
  const key = headers.get(KEY_FIELD);
  const hasKey = (input: unknown): boolean =>
    !!(input as Partial<QueuedRequest> | undefined)?.headers?.some?.(
      (field) => field[0] === KEY_FIELD && field[1] === key,
    );
  return (await outbox[LINK].sending()).some(({ input }) => hasKey(input));
}

function accepted({ kind }: Gateway, url: string, id: string): Response {
  const headers = new Headers({ 'content-type': 'application/json' });
  const head: Head = { status: 202, statusText: 'Accepted', headers, url, redirected: false, type: 'basic' };
  return reply(kind, head, JSON.stringify({ queued: true, id }), QUEUED);
}

/** Whether this is our own 202, which a page may also get from its service worker. */
export const isQueued = (response: Response | undefined): boolean =>
  response?.status === 202 && !!response.headers.get('cache-status')?.includes(QUEUED);

/** For each URL, the end of the last first try that changes it in place. */
const changing = new Map<string, Promise<unknown>>();

/** Gives the network's answer, or a 202 if the write has been queued. */
export function sendOrQueue(gateway: Gateway, call: Call, rule: Rule, outbox: LinkedOutbox): Promise<Response> {
  const { method, url } = call.request;
  // A Worker's promise ends with its request, so another must not wait for it.
  if (method === 'POST' || onWorkers()) return tryThenQueue(gateway, call, rule, outbox);
  // An earlier try may yet fail and be queued, and would then overwrite this one.
  const earlier = changing.get(url);
  const answer = tryThenQueue(gateway, call, rule, outbox, earlier);
  const ended: Promise<unknown> = Promise.allSettled([earlier, answer]).then(
    () => changing.get(url) === ended && changing.delete(url),
  );
  changing.set(url, ended);
  return answer;
}

async function tryThenQueue(
  gateway: Gateway,
  call: Call,
  rule: Rule,
  outbox: LinkedOutbox,
  earlier?: Promise<unknown>,
): Promise<Response> {
  const { request, signal } = call;
  const { url, method, credentials, mode } = request;
  const headers = new Headers(request.headers);
  const ticket = layerApiOf(outbox[LINK].cache).ticket();
  try {
    // A store that fails must not keep a request from the network.
    const isReplay = await isBeingSent(outbox, request).catch((error) => {
      gateway.report(error);
      return headers.has(KEY_FIELD);
    });
    if (isReplay) return await call.send();

    // The first try has the key too, since the server may take a request whose reply is then lost.
    if (!headers.has(KEY_FIELD)) headers.set(KEY_FIELD, randomId());
    const bytes = await unlessUnreadable(request, (own) => own.arrayBuffer());
    if (!bytes) return await call.send();
    const body = bytes.byteLength ? bytes : null;
    // It must not overtake those that wait.
    if (earlier) await abortable(earlier, signal);
    if (!(await outbox[LINK].isBusy(DEFAULT_LANE).catch(() => false))) {
      try {
        return await call.send({
          url,
          headers,
          signal,
          body: body ? new Uint8Array(body) : undefined,
          browserCache: inBrowser() ? 'default' : undefined,
        });
      } catch (error) {
        if (signal.aborted || ticket.isCleared()) throw error;
      }
    }
    signal.throwIfAborted();
    if (ticket.isCleared()) fail('CLOSED', 'The cache was cleared while this request waited.');
    const tags = [urlTag(url), ...(rule.tags?.(request) ?? [])];
    const queued = { url, method, headers: [...headers], body, tags, ...(inBrowser() && { credentials, mode }) };
    const { id } = await outbox.add(writeName(rule, gateway.wrapsApp), queued satisfies QueuedRequest);
    return accepted(gateway, url, id);
  } finally {
    ticket.close();
  }
}
