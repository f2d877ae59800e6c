// Has the rule's outbox keep a request until the server has answered it.

import { abortable } from '../async/abort.js';
import { deferred, ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { layerApiOf } from '../cache/layers/interface.js';
import { randomId } from '../crypto/random.js';
import { CacheError, fail } from '../errors/cache-error.js';
import { LINK, type LinkedOutbox } from '../outbox/link.js';
import { KEY_FIELD, quoted, type StoredRequest } from '../outbox/queued-request.js';
import { isSignInRequest } from '../outbox/sign-in.js';
import { keysIn } from '../outbox/write.js';
import { inBrowser, onWorkers } from '../runtime/detect.js';
import type { Call, Gateway } from './exchange.js';
import { REPLAY, writeName } from './replay.js';
import { unlessUnreadable } from './request/forms.js';
import { urlTag } from './request/keys.js';
import { reply } from './response/reply.js';
import type { Head } from './response/stored.js';
import type { Rule } from './rules.js';

const QUEUED = 'fwd=method; detail=queued';
/** With its quotes the key has 32 characters, which is all that some servers take. */
const KEY_BYTES = 15;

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
  const { pathname, search } = new URL(url);
  // A page's own address can hold an id too.
  const fields = [...headers].flatMap(([name, value]) => (name === 'referer' ? [] : value));
  if (url.endsWith(REPLAY) || keysIn(`${search} ${fields}`).length) return true;
  // In a path, a write's id may be that of the thing which it made.
  const inPath = keysIn(pathname);
  if (inPath.length && (await outbox[LINK].isSending(inPath))) return true;
  const key = headers.get(KEY_FIELD);
  if (key === null) return false;
  const hasKey = (input: unknown): boolean =>
    !!(input as Partial<StoredRequest> | undefined)?.headers?.some?.(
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

function storedRequest(request: Request, headers: Headers, body: ArrayBuffer | null, rule: Rule): StoredRequest {
  const { url, method, credentials, mode, redirect } = request;
  const { expect, version } = rule;
  return {
    url,
    method,
    headers: [...headers],
    body,
    tags: [urlTag(url), ...(rule.tags?.(request) ?? [])],
    ...(inBrowser() && { credentials, mode }),
    ...(redirect !== 'follow' && { redirect }),
    ...(rule.expires && { expires: rule.expires(request) }),
    ...(expect && (expect === 'json' ? { expect } : { hadCheck: true })),
    ...(version !== undefined && { version }),
  };
}

/** For each URL, resolves once the last request that changes it in place has its place in line. */
const placing = new Map<string, Promise<unknown>>();

/** Gives the network's answer, or a 202 if the write has been queued. */
export function sendOrQueue(gateway: Gateway, call: Call, rule: Rule, outbox: LinkedOutbox): Promise<Response> {
  const { method, url } = call.request;
  // A password does not belong on the disk, and a login or a logout is of no use later.
  if (isSignInRequest(url)) return call.send();
  const placed = deferred<void>();
  // A Worker's promise ends with its request, so another must not wait for it.
  const isOrdered = method !== 'POST' && !onWorkers();
  // A shorter body is read sooner, and would otherwise get ahead.
  const earlier = isOrdered ? placing.get(url) : undefined;
  if (isOrdered) {
    const both: Promise<unknown> = Promise.all([earlier, placed.promise]).then(
      () => placing.get(url) === both && placing.delete(url),
    );
    placing.set(url, both);
  }
  return tryOrQueue(gateway, call, rule, outbox, earlier, placed.resolve).finally(placed.resolve);
}

async function tryOrQueue(
  gateway: Gateway,
  call: Call,
  rule: Rule,
  outbox: LinkedOutbox,
  earlier: Promise<unknown> | undefined,
  onPlaced: () => void,
): Promise<Response> {
  const { request, signal } = call;
  const { url } = request;
  const { cache, tryFirst } = outbox[LINK];
  const headers = new Headers(request.headers);
  const ticket = layerApiOf(cache).ticket();
  const passOn = (): Promise<Response> => {
    onPlaced();
    return call.send();
  };
  try {
    // A store that fails must not keep a request from the network.
    const isReplay = await isBeingSent(outbox, request).catch((error) => !gateway.report(error));
    if (isReplay) return await passOn();

    // The first try has the key too, since the server may take a request whose reply is then lost.
    if (!headers.has(KEY_FIELD)) headers.set(KEY_FIELD, quoted(randomId(KEY_BYTES)));
    const bytes = await unlessUnreadable(request, (own) => own.arrayBuffer());
    if (!bytes) return await passOn();
    const input = storedRequest(request, headers, bytes.byteLength ? bytes : null, rule);
    if (earlier) await abortable(earlier, signal);

    const answer = await tryFirst({
      name: writeName(rule, gateway.wrapsApp),
      input,
      expect: rule.expect,
      signal,
      onPlaced,
      report: gateway.report,
      send: (limited) =>
        call.send({
          url,
          headers,
          signal: limited,
          body: input.body ? new Uint8Array(input.body) : undefined,
          browserCache: inBrowser() ? 'default' : undefined,
        }),
      throwIfCleared(cause = new CacheError('CLOSED', 'The cache was cleared while this request waited.')) {
        if (ticket.isCleared()) throw cause;
      },
    });
    if (typeof answer === 'string') return accepted(gateway, url, answer);
    if (answer.ok && !isQueued(answer) && input.expires?.length) {
      const expiring = cache.expireByTag(input.expires).catch(gateway.report);
      call.keepAlive(expiring);
      // The origin has made the change, so a store that stalls must not hide its answer.
      await within(1000, expiring, ignore);
    }
    return answer;
  } finally {
    ticket.close();
  }
}
