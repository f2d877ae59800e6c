import { allEnded } from '../async/promises.js';
import { tagList } from '../keys/tags.js';
import { optionsParser, refuse, text, unknownName } from '../options/parse.js';
import { inBrowser } from '../runtime/detect.js';
import { tagOf } from '../runtime/realm.js';
import type { Gateway } from './exchange.js';
import { withoutParameters } from './request/ignored.js';
import { addressOf, keyTag, plainKey, routeTag, urlTag } from './request/keys.js';
import { ruleFor } from './rules.js';

export interface PurgeOptions {
  /** Every variant of this URL, for every user. */
  url?: string | URL | undefined;
  /** A route's `name`, or its `match` if that is text. */
  route?: string | undefined;
  tag?: string | readonly string[] | undefined;
}

export interface Purging {
  /**
   * Removes stored responses.
   *
   * @example
   * await handler.purge({ tag: 'posts' });
   */
  purge(what: PurgeOptions): Promise<void>;
}

function absolute(input: unknown, name: string): string {
  try {
    if (typeof input === 'string' || tagOf(input) === 'URL') return new URL(`${input}`, globalThis.location?.href).href;
  } catch {
    // Refused below.
  }
  return refuse(name, "a whole URL, like 'https://example.com/posts'", input);
}

const parsePurge = optionsParser({ url: absolute, route: text, tag: tagList });

/** The URL that entries are kept under. */
export function keptUrl({ settings }: Gateway, url: string): string {
  try {
    return withoutParameters(url, ruleFor(settings, new Request(url)).ignoreQuery);
  } catch {
    // A route's function may need more than a URL to go by.
    return withoutParameters(url, settings.ignoreQuery);
  }
}

/** The tags of a URL's entries that are not under its plain key. A key function may need more than a URL to go by. */
export async function tagsOfUrl({ settings }: Gateway, url: string): Promise<string[]> {
  try {
    const request = new Request(url);
    const rule = ruleFor(settings, request);
    return [urlTag(url), ...(rule.key ? [keyTag(await addressOf(rule, request))] : [])];
  } catch {
    return [urlTag(url)];
  }
}

export async function purge(gateway: Gateway, what: unknown): Promise<void> {
  const { cache, settings } = gateway;
  const { url: given, route, tag } = parsePurge(what, 'The argument of purge()');
  const url = given && keptUrl(gateway, given);
  if (!url && !route && !tag) refuse('The argument of purge()', '{ url }, { route } or { tag }', what);
  const names = settings.routes?.flatMap(({ name }) => name ?? []) ?? [];
  if (route && !names.includes(route)) {
    if (names.length) unknownName('route', route, names);
    refuse('route', 'the name of one of the routes', route);
  }
  const tags = [...(tag ?? []), ...(url ? [urlTag(url)] : []), ...(route ? [routeTag(route)] : [])];
  // A page and its service worker each keep their own copy.
  const kinds = inBrowser() && gateway.kind !== 'page' ? (['fetch', 'worker'] as const) : [gateway.kind];
  const ofUrl = (url: string): Promise<unknown>[] => [
    ...kinds.map((kind) => cache.delete(plainKey({ kind }, url))),
    tagsOfUrl(gateway, url).then(([, ...byKey]) => cache.deleteByTag(byKey)),
  ];
  await allEnded([cache.deleteByTag(tags), ...(url ? ofUrl(url) : [])]);
}
