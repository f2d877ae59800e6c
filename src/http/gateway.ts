// Sorts requests into those that are cached, those that invalidate, and those that only pass through.

import { abortable } from '../async/abort.js';
import { ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { fail } from '../errors/cache-error.js';
import { textDecoder } from '../runtime/globals.js';
import { copyBody } from './body-copy.js';
import { sourceOf } from './byte-stream.js';
import { type Call, type Exchange, type Gateway, isCrossOrigin, withoutFragment } from './exchange.js';
import { invalidate } from './origin/invalidate.js';
import { isQueued, sendOrQueue } from './queue.js';
import { copyRequest } from './request/copy-request.js';
import { unlessUnreadable } from './request/forms.js';
import { isRead } from './request/graphql.js';
import { dropCookies, withoutParameters } from './request/ignored.js';
import {
  addressOf,
  isPersonal,
  keyFor,
  keyTag,
  plainKey,
  routeTag,
  urlTag,
  userOf,
  whyUnusable,
} from './request/keys.js';
import { isAskedFromOutside, senderOf } from './request/nesting.js';
import { marked, passOn } from './response/pass-on.js';
import { type Rule, ruleFor } from './rules.js';
import { serve } from './serve.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY'];
const LONGEST_POST = 1e6;

/** The body of a POST that the rule caches. */
async function cachedBody({ request, signal }: Call, { post }: Rule): Promise<Exchange['body']> {
  if (!post || request.method !== 'POST' || request.bodyUsed) return undefined;
  const body = await unlessUnreadable(request, async (own) => {
    // A Request in Firefox has no `body`, though it has one to read.
    const clone = own.clone();
    const copy = copyBody(sourceOf(clone.body ?? (await clone.blob()).stream()), LONGEST_POST, signal);
    copy.discard();
    return copy.whole;
  });
  return body && (post === true ? isRead : post)(request, textDecoder().decode(body)) ? body : undefined;
}

/** For a method whose responses are not stored. */
async function passMethod(gateway: Gateway, call: Call, rule: Rule): Promise<Response> {
  const { request } = call;
  const isSafe = SAFE_METHODS.includes(request.method);
  // Deno closes a request that has been answered, and keeps only what was read before.
  const asked = { url: request.url, headers: new Headers(request.headers) };
  // A form's navigation needs a page for an answer, and one from another site must not be sent again as our own.
  const outbox = !isSafe && request.mode !== 'navigate' && rule.outbox;
  const response = await (outbox ? sendOrQueue(gateway, call, rule, outbox) : call.send());
  if (isQueued(response)) return response;
  if (!isSafe && response?.status < 400) {
    const work = invalidate(gateway, rule, asked, response.headers).catch(gateway.report);
    call.keepAlive(work);
    // The origin has made the change, so a store that stalls must not hide its answer.
    await within(1000, work, ignore);
  }
  return marked({ ...gateway, ...call }, response, 'fwd=method');
}

/** Why the request is to pass through with no look at the store, if it is. */
function bypassReason({ request, directives, isPrivate }: Call, rule: Rule): string | undefined {
  const { headers } = request;
  const keepsNothing = rule.ttl === 0 && !rule.staleWhileRevalidate && !rule.staleIfError;
  if (rule.strategy === 'network-only') return 'network-only';
  if (keepsNothing && rule.strategy !== 'stale-while-revalidate' && rule.strategy !== 'http') return 'no-lifetime';
  if (isPrivate) return 'private';
  if (directives.has('no-store')) return 'no-store';
  if (headers.has('upgrade')) return 'upgrade';
  if (headers.has('if-match') || headers.has('if-unmodified-since')) return 'precondition';
  if (headers.get('accept') === 'text/event-stream') return 'event-stream';
  return request.mode === 'no-cors' && isCrossOrigin(request.url) ? 'opaque' : undefined;
}

async function toExchange(
  gateway: Gateway,
  call: Call,
  known: Pick<Exchange, 'rule' | 'body' | 'ticket'>,
): Promise<Exchange> {
  const { rule, body } = known;
  const askedUrl = withoutFragment(call.request.url);
  const url = withoutParameters(call.request.url, rule.ignoreQuery);
  const headers = new Headers(call.request.headers);
  const isChanged = dropCookies(headers, rule) || url !== call.request.url;
  const request = isChanged ? copyRequest(call.request, url, { headers, ...(body && { body }) }) : call.request;

  const [address, user] = await Promise.all([addressOf(rule, request), userOf(rule, request)]);
  const key = await keyFor(gateway, { rule, request, headers, body, user }, address);
  const tags = [
    ...(rule.tags?.(request) ?? []),
    ...(rule.name ? [routeTag(rule.name)] : []),
    ...(rule.key ? [keyTag(address)] : []),
    ...(key === plainKey(gateway, url) ? [] : [urlTag(url)]),
  ];
  const personal = gateway.shared && !user && isPersonal(headers);
  const { method } = request;
  return { ...gateway, ...call, ...known, request, headers, url, askedUrl, method, key, tags, user, personal };
}

export async function handle(gateway: Gateway, call: Call): Promise<Response> {
  const { request, signal } = call;
  const bypass = (reason: string): Promise<Response> => passOn({ ...gateway, ...call }, `fwd=bypass; detail=${reason}`);
  signal.throwIfAborted();
  if (!/^https?:/.test(request.url)) return bypass('scheme');
  const sender = senderOf(gateway, request);
  if (sender && sender !== gateway) return call.send();
  if (sender && gateway.kind !== 'page') {
    fail('INVALID_OPTION', 'The `fetch` option calls the cached fetch itself. Give it the original fetch.');
  }

  const rule = ruleFor(gateway.settings, request);
  const ticket = gateway.api.ticket();
  let serving: Promise<Response> | undefined;
  try {
    const body = await cachedBody(call, rule);
    if (!body && !/^(GET|HEAD)$/.test(request.method)) return passMethod(gateway, call, rule);
    const reason = bypassReason(call, rule);
    if (reason) return bypass(reason);

    const exchange = await abortable(toExchange(gateway, call, { rule, body, ticket }), signal);
    if (isAskedFromOutside(exchange)) return bypass('nested');
    serving = serve(exchange);
    return serving;
  } catch (error) {
    return bypass(whyUnusable(error));
  } finally {
    if (!serving) ticket.close();
  }
}
