// Teaches an outbox to send the requests that routes have queued, with the routes' own code.

import { otherRelease } from '../cache/layers/interface.js';
import { fail } from '../errors/cache-error.js';
import { type Definition, PLAIN_REQUEST, ROUTED_REQUEST } from '../outbox/common.js';
import { ownServiceWorker } from '../outbox/contexts.js';
import { LINK, type LinkedOutbox } from '../outbox/link.js';
import { initOf, KEY_FIELD, type StoredRequest } from '../outbox/queued-request.js';
import { isFromNewerBuild, migrated } from '../outbox/versions.js';
import { unsendable } from '../outbox/write-errors.js';
import { tagOf } from '../runtime/realm.js';
import type { Gateway, Send } from './exchange.js';
import { invalidate } from './origin/invalidate.js';
import { type Rule, routeOf, ruleFor } from './rules.js';

/** A fragment reaches a page's service worker, and no server. */
export const REPLAY = '#stashline-replay';

type WriteRule = Pick<Rule, 'beforeSend' | 'expect' | 'version'>;

export const writeName = ({ beforeSend, expect, version }: WriteRule, wrapsApp: boolean): string =>
  beforeSend || wrapsApp || typeof expect === 'function' || version !== undefined ? ROUTED_REQUEST : PLAIN_REQUEST;

/** A `createFetch` or `serviceWorker` that has the outbox. */
interface Client {
  readonly gateway: Gateway;
  readonly send: Send;
}

/** By outbox, newest first. */
const clients = new WeakMap<LinkedOutbox, Client[]>();
/** An app may make a new one for each page or token. */
const MOST_CLIENTS = 32;

/** The route's own function is gone with the build that had it. A portal's page must still not count. */
const isNoPage = ({ headers }: Response): boolean => !headers.get('content-type')?.includes('html');

async function upgraded(stored: StoredRequest, rule: Rule): Promise<StoredRequest> {
  const { url, method, headers, body, version } = stored;
  if (version === rule.version) return stored;
  if (isFromNewerBuild(version, rule.version)) {
    // This pauses it here, and uses up no attempts. The newer build then tries by itself.
    throw Object.assign(new Error(`It waits for a route that knows version ${version}.`), { isFromElsewhere: true });
  }
  const changed = await migrated<object>({ url, method, headers, body }, version, rule).catch(({ message }) => {
    throw unsendable(message);
  });
  const request = { ...stored, ...changed };
  const fields = new Headers(request.headers);
  for (const [name, value] of headers) if (name === KEY_FIELD && !fields.has(name)) fields.set(name, value);
  return { ...request, headers: [...fields] };
}

async function sendAgain(
  { gateway, send }: Client,
  rule: Rule,
  stored: StoredRequest,
  signal: AbortSignal,
): Promise<Response> {
  const request = await upgraded(stored, rule);
  const url = ownServiceWorker() ? request.url.split('#')[0] + REPLAY : request.url;
  const queued = new Request(url, { ...initOf(request), signal });
  const changed = await rule.beforeSend?.(queued);
  signal.throwIfAborted();
  const response = await send(tagOf(changed) === 'Request' ? (changed as Request) : queued, { signal });
  if (response.status < 400) await invalidate(gateway, rule, queued, response.headers).catch(gateway.report);
  return response;
}

/** The client that would queue this request now, and its rule. One with a route for it comes first. */
function ownerOf(outbox: LinkedOutbox, { url, method, headers }: StoredRequest): [Client, Rule] {
  // The body is left out, as a copy of it would be wasted on a route's `match`.
  const request = new Request(url, { method, headers });
  const all = (clients.get(outbox) ?? []).map((each): [Client, Rule] => [
    each,
    ruleFor(each.gateway.settings, request),
  ]);
  const owners = all.filter(([, rule]) => rule.outbox === outbox);
  return owners.find(([{ gateway }]) => routeOf(gateway.settings, request)) ?? owners[0] ?? all[0];
}

/** An earlier build may have queued a request under either name, so the route's code is for both. */
function connect(outbox: LinkedOutbox, client: Client, hasCode: boolean): void {
  const { definitions, tryFirst } = outbox[LINK];
  if (!tryFirst) otherRelease();
  clients.set(outbox, [...new Set([client, ...(clients.get(outbox) ?? [])])].slice(0, MOST_CLIENTS));
  const own: Pick<Definition<StoredRequest>, 'send' | 'expectOf'> = {
    send: (stored, { signal }) => sendAgain(...ownerOf(outbox, stored), stored, signal),
    expectOf: (stored) => ownerOf(outbox, stored)[1].expect ?? (stored.hadCheck ? isNoPage : stored.expect),
  };
  const definition = { ...definitions.get(PLAIN_REQUEST), ...own } as Definition;
  definitions.set(PLAIN_REQUEST, definition);
  // A page that lacks the code leaves such a request to its service worker, which may have it.
  if (hasCode || !ownServiceWorker()) definitions.set(ROUTED_REQUEST, definition);
}

export function connectOutboxes(gateway: Gateway, send: Send): void {
  const { settings, wrapsApp } = gateway;
  const client = { gateway, send };
  for (const rule of [settings, ...(settings.routes ?? [])].map((route) => ({ ...settings, ...route }))) {
    if (!rule.outbox) continue;
    if (rule.migrate && rule.version === undefined) fail('INVALID_OPTION', 'A route with `migrate` needs a `version`.');
    connect(rule.outbox, client, writeName(rule, wrapsApp) === ROUTED_REQUEST);
  }
}
