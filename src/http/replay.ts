// Teaches an outbox to send the requests that routes have queued, with the routes' own code.

import { otherRelease } from '../cache/layers/interface.js';
import { fail } from '../errors/cache-error.js';
import { ownServiceWorker } from '../outbox/contexts.js';
import type { Definition } from '../outbox/definitions.js';
import { LINK, PLAIN_REQUEST, ROUTED_REQUEST } from '../outbox/link.js';
import { initOf, type StoredRequest } from '../outbox/queued-request.js';
import { isFromNewerBuild, migrated } from '../outbox/versions.js';
import { unsendable } from '../outbox/write-errors.js';
import { tagOf } from '../runtime/realm.js';
import type { Gateway, Send } from './exchange.js';
import { invalidate } from './origin/invalidate.js';
import { type Rule, ruleFor } from './rules.js';

/** A fragment reaches a page's service worker, and no server. */
export const REPLAY = '#stashline-replay';

type WriteRule = Pick<Rule, 'beforeSend' | 'expect' | 'version'>;

export const writeName = ({ beforeSend, expect, version }: WriteRule, wrapsApp: boolean): string =>
  beforeSend || wrapsApp || typeof expect === 'function' || version !== undefined ? ROUTED_REQUEST : PLAIN_REQUEST;

async function upgraded(stored: StoredRequest, rule: Rule): Promise<StoredRequest> {
  const { url, method, headers, body, version } = stored;
  if (version === rule.version) return stored;
  if (isFromNewerBuild(version, rule.version)) throw new Error(`It waits for a route that knows version ${version}.`);
  const changed = await migrated<object>({ url, method, headers, body }, version, rule).catch(({ message }) => {
    throw unsendable(message);
  });
  return { ...stored, ...changed };
}

export function connectOutboxes(gateway: Gateway, send: Send): void {
  const { settings, report } = gateway;
  // The body is left out, as a copy of it would be wasted on a route's `match`.
  const ruleOf = ({ url, method, headers }: StoredRequest): Rule =>
    ruleFor(settings, new Request(url, { method, headers }));

  const own: Pick<Definition<StoredRequest>, 'send' | 'expectOf'> = {
    expectOf: (stored) => ruleOf(stored).expect ?? stored.expect,

    async send(stored, { signal }) {
      const rule = ruleOf(stored);
      const request = await upgraded(stored, rule);
      const url = ownServiceWorker() ? request.url.split('#')[0] + REPLAY : request.url;
      const queued = new Request(url, { ...initOf(request), signal });
      const changed = await rule.beforeSend?.(queued);
      signal.throwIfAborted();
      const response = await send(tagOf(changed) === 'Request' ? (changed as Request) : queued, { signal });
      if (response.status < 400) await invalidate(gateway, rule, queued, response.headers).catch(report);
      return response;
    },
  };

  for (const rule of [settings, ...(settings.routes ?? [])].map((route) => ({ ...settings, ...route }))) {
    const { definitions, tryFirst } = rule.outbox?.[LINK] ?? {};
    if (!definitions) continue;
    if (!tryFirst) otherRelease();
    if (rule.migrate && rule.version === undefined) fail('INVALID_OPTION', 'A route with `migrate` needs a `version`.');
    const definition = { ...definitions.get(PLAIN_REQUEST), ...own };
    definitions.set(writeName(rule, gateway.wrapsApp), definition as Definition);
  }
}
