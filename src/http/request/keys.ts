// Names the entry for a request. Keys are visible in the store, so whatever may be secret goes in as a salted digest.

import { randomToken } from '../../crypto/random.js';
import { hasCode } from '../../errors/cache-error.js';
import { checkKey } from '../../keys/check-key.js';
import { refuse } from '../../options/parse.js';
import { inBrowser } from '../../runtime/detect.js';
import { textEncoder } from '../../runtime/globals.js';
import { toBase64 } from '../../value/base64.js';
import { type Exchange, type Gateway, isCrossOrigin, withoutFragment } from '../exchange.js';
import type { Rule } from '../rules.js';
import { withoutParameters } from './ignored.js';

const SECRET_NAME = /auth|cookie|token|secret|passw|session|credential|signature|jwt|(^|[^a-z]|api|access)key$|^sig$/i;
/** Those that can only say who is asking. The others, such as `page_token` and `author`, may say what for. */
const CREDENTIAL_NAME =
  /^(x[-_])?((proxy-)?authorization|cookie|jwt|api[-_]?key|(access|auth|id|session|refresh|[cx]srf|amz-security)[-_]?token)$/i;
const USER_FIELDS = ['authorization', 'cookie'];
const LONGEST = 2000;

export const randomName = (): string => randomToken(12);

/** A page served over plain HTTP has no SHA-256, and a fast hash is no identity. */
class NoDigest extends Error {}

/** For `catch`: gives the reason if the error means that a request must do without the cache. */
export function whyUnusable(error: unknown): string {
  if (error instanceof NoDigest) return 'insecure-context';
  if (hasCode(error, 'CLOSED')) return 'closed';
  throw error;
}

export async function digest(data: unknown): Promise<string> {
  if (!crypto.subtle) throw new NoDigest();
  const bytes = textEncoder().encode(JSON.stringify(data));
  return toBase64(new Uint8Array(await crypto.subtle.digest('SHA-256', bytes)));
}

/** The salt is a value, so in an encrypted cache the digest is no help in guessing a password. */
export async function saltedDigest({ cache }: Pick<Gateway, 'cache'>, data: unknown[]): Promise<string> {
  const salt = await cache.getOrSet('http salt', randomName, { ttl: Infinity, pinned: true, silent: true });
  return digest([salt, ...data]);
}

export const isPersonal = (headers: Headers): boolean => USER_FIELDS.some((name) => headers.has(name));

export const isCredential = (name: string): boolean => CREDENTIAL_NAME.test(name);

/** A shared cache keeps no entries for single users: policy.ts decides what their requests may use. */
const secretFields = ({ shared }: Gateway, headers: Headers): [string, string][] =>
  [...headers].filter(([name]) => SECRET_NAME.test(name) && !(shared && USER_FIELDS.includes(name)));

export const hasSecretFields = (gateway: Gateway, headers: Headers): boolean =>
  secretFields(gateway, headers).length > 0;

/** A URL or a key without its secrets, and within bounds. */
export const shown = (address: string): string =>
  address
    .replace(/^(\w+:\/\/)[^/?@]*@/, '$1')
    .replace(/([?&])([^?&=]*)=([^&]*)/g, (all, start, name) => (SECRET_NAME.test(name) ? `${start}${name}=` : all))
    .slice(0, LONGEST);

/** The key of a GET with no credentials and no key function. */
export const plainKey = ({ kind }: Pick<Gateway, 'kind'>, url: string): string =>
  `${kind} ${shown(withoutFragment(url))}`;

/** Entries under any other key have this tag, so that their URL can be purged. A tag costs KV a read. */
export const urlTag = (url: string): string => `url ${shown(withoutFragment(url))}`;

/** Entries under a key function have this tag, as several URLs may lead to one. */
export const keyTag = (address: string): string => `key ${shown(address)}`;

export const routeTag = (name: string): string => `route ${name}`;

export const isOwnTag = (tag: string): boolean => /^(url|key|route) /.test(tag);

/** A form's boundary is random, so it is taken out, or no form would ever be a hit. */
function contentOf(headers: Headers, body: Uint8Array): unknown {
  const type = headers.get('content-type') ?? '';
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(type)?.[1];
  // This decoding gives each byte a character of its own.
  const content = Array.from(body, (byte) => String.fromCharCode(byte)).join('');
  return boundary ? [type.replace(boundary, ''), content.split(boundary)] : [type, content];
}

/** Whether a browser's cookies go with the request, where that is not the default for its URL. */
function cookieMode({ credentials, url }: Request): string {
  return inBrowser() && credentials === (isCrossOrigin(url) ? 'include' : 'omit') ? ` ${credentials}` : '';
}

/** What stands for the request in its key: its URL, or what the key function gives. */
export const addressOf = async ({ key }: Rule, request: Request): Promise<string> =>
  key ? checkKey(await key(request)) : withoutFragment(request.url);

export async function userOf(rule: Rule, request: Request): Promise<string | undefined> {
  const user = (await rule.user?.(request)) ?? '';
  return typeof user === 'string' ? user || undefined : refuse('What `user` gives', 'text or undefined', user);
}

export async function keyFor(
  gateway: Gateway,
  { rule, request, headers, body, user }: Pick<Exchange, 'rule' | 'request' | 'headers' | 'body' | 'user'>,
  given: string,
): Promise<string> {
  const address = user && !rule.key ? withoutParameters(given, isCredential) : given;
  const text = shown(address);
  const secrets = secretFields(gateway, headers).filter(([name]) => !(user && isCredential(name)));
  const label = `${gateway.kind}${cookieMode(request)}${rule.key ? ' key' : ''}`;
  if (text === address && !secrets.length && !body && !request.integrity && !user) return `${label} ${text}`;
  const hidden = [address, secrets, request.integrity, body && contentOf(headers, body), ...(user ? [user] : [])];
  return `${label} ${await saltedDigest(gateway, hidden)} ${text}`;
}
