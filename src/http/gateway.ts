// Sorts requests into those that are cached, those that invalidate, and those that only pass through.
import { hasCode } from '../errors.js';
import { abortable, ignore, within } from '../runtime.js';
import { copyBody } from './body-copy.js';
import type { Call, Gateway } from './exchange.js';
import { watchInvalidations } from './origin/forward.js';
import { tagsOfUrl } from './purge.js';
import { addressOf, isPersonal, keyFor, keyTag, NoDigest, plainKey, routeTag, urlTag } from './request/keys.js';
import { marked, passOn } from './response/pass-on.js';
import { type Rule, ruleFor } from './rules.js';
import { serve } from './serve.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY'];
const LONGEST_POST = 1e6;

/** Errs towards a mutation: the word may stand anywhere but in a name, and a persisted query does not show its kind. */
const isQuery = (_request: Request, body: string): boolean =>
  !/(^|\W|\\[nrt])(mutation|subscription)\b|"(persistedQuery|documentId|doc_id)"/.test(body);

/** The body of a POST that the rule caches. */
async function cachedBody({ request, signal }: Call, { post }: Rule): Promise<Uint8Array<ArrayBuffer> | undefined> {
  if (!post || request.method !== 'POST' || request.bodyUsed) return undefined;
  // A Request in Firefox has no `body`, though it has one to read.
  const clone = request.clone();
  const copy = copyBody(clone.body ?? (await clone.blob()).stream(), LONGEST_POST, signal);
  copy.discard();
  const body = await copy.whole;
  return body && (post === true ? isQuery : post)(request, new TextDecoder().decode(body)) ? body : undefined;
}

/** RFC 9111 §4.4. */
async function invalidate(gateway: Gateway, rule: Rule, request: Request, { headers }: Response): Promise<void> {
  const { cache, shared } = gateway;
  const { origin } = new URL(request.url);
  const named = ['', headers.get('location'), headers.get('content-location')].flatMap((reference) => {
    try {
      const url = new URL(reference ?? '', request.url);
      return url.origin === origin ? url.href : [];
    } catch {
      return [];
    }
  });
  const urls = [...new Set(named)];
  const deleting = Promise.all(urls.map((url) => cache.delete(plainKey(gateway, url))));
  deleting.catch(ignore);
  // On KV a tag's mark stays for good, so none is written where no entry is likely to have the tag.
  const isPlain =
    shared &&
    !rule.post &&
    (await keyFor(gateway, rule, request, await addressOf(rule, request))) === plainKey(gateway, request.url);
  if (isPlain) return void (await deleting);
  const tags = await Promise.all(urls.map((url) => tagsOfUrl(gateway, url)));
  await Promise.all([deleting, cache.deleteByTag(tags.flat())]);
}

async function passThrough(gateway: Gateway, call: Call, rule: Rule): Promise<Response> {
  const { cache, kind } = gateway;
  const { request } = call;
  const response = await call.send();
  const isSafe = SAFE_METHODS.includes(request.method);
  if (!isSafe && response.status < 400) {
    const work = invalidate(gateway, rule, request, response).catch((error) => cache.emit('http:error', error));
    call.keepAlive(work);
    // The origin has made the change, so a store that stalls must not hide its answer.
    await within(1000, work, ignore);
  }
  return marked(kind, response, /^(GET|HEAD)$/.test(request.method) ? 'fwd=bypass' : 'fwd=method');
}

function isBypassed({ request, directives }: Call, rule: Rule): boolean {
  const keepsNothing = rule.ttl === 0 && !rule.staleWhileRevalidate && !rule.staleIfError;
  return (
    rule.strategy === 'network-only' ||
    (keepsNothing && rule.strategy !== 'stale-while-revalidate' && rule.strategy !== 'http') ||
    directives.has('no-store') ||
    ['upgrade', 'if-match', 'if-unmodified-since'].some((name) => request.headers.has(name)) ||
    request.headers.get('accept') === 'text/event-stream'
  );
}

export async function handle(gateway: Gateway, call: Call): Promise<Response> {
  const { request, signal } = call;
  signal.throwIfAborted();
  if (!/^https?:/.test(request.url)) return call.send();
  const rule = ruleFor(gateway.settings, request);
  const invalidations = watchInvalidations(gateway);
  let serving: Promise<Response> | undefined;
  try {
    const body = await cachedBody(call, rule);
    if (body && isBypassed(call, rule)) return await passOn({ ...gateway, ...call }, 'fwd=bypass');
    if (!(body || /^(GET|HEAD)$/.test(request.method)) || isBypassed(call, rule))
      return passThrough(gateway, call, rule);

    const address = await abortable(addressOf(rule, request), signal);
    const key = await abortable(keyFor(gateway, rule, request, address, body), signal);
    const tags = [
      ...(rule.tags?.(request) ?? []),
      ...(rule.name ? [routeTag(rule.name)] : []),
      ...(rule.key ? [keyTag(address)] : []),
      ...(key === plainKey(gateway, request.url) ? [] : [urlTag(request.url)]),
    ];
    const personal = gateway.shared && isPersonal(request);
    serving = serve({ ...gateway, ...call, rule, key, tags, body, personal }, invalidations);
    return await serving;
  } catch (error) {
    const isUnkeyed = error instanceof NoDigest || (!serving && hasCode(error, 'CLOSED'));
    if (!isUnkeyed) throw error;
    return passOn({ ...gateway, ...call }, 'fwd=bypass');
  } finally {
    if (!serving) invalidations.stop();
  }
}
