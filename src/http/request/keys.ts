// Names the entry for a request. Keys are visible in the store, so whatever may be secret goes in as a salted digest.
import { toBase64 } from '../../base64.js';
import { checkKey } from '../../cache/api/call-options.js';
import { type Gateway, inBrowser, isCrossOrigin } from '../exchange.js';
import type { Rule } from '../rules.js';

const SECRET_NAME = /auth|cookie|token|secret|passw|session|credential|signature|jwt|(^|[^a-z]|api|access)key$|^sig$/i;
const USER_FIELDS = ['authorization', 'cookie'];
const LONGEST = 2000;

export const randomName = (): string => toBase64(crypto.getRandomValues(new Uint8Array(12)));

/** A page served over plain HTTP has no SHA-256, and a fast hash is no identity. */
export class NoDigest extends Error {}

export async function digest(data: unknown): Promise<string> {
  if (!crypto.subtle) throw new NoDigest();
  const bytes = new TextEncoder().encode(JSON.stringify(data));
  return toBase64(new Uint8Array(await crypto.subtle.digest('SHA-256', bytes)));
}

export const isPersonal = ({ headers }: Request): boolean => USER_FIELDS.some((name) => headers.has(name));

/** A URL or a key without its secrets and within bounds, and whether that lost anything. */
function shown(address: string): [text: string, isWhole: boolean] {
  const text = address
    .replace(/^(\w+:\/\/)[^/?@]*@/, '$1')
    .replace(/([?&])([^?&=]*)=([^&]*)/g, (all, start, name) => (SECRET_NAME.test(name) ? `${start}${name}=` : all))
    .slice(0, LONGEST);
  return [text, text === address];
}

const withoutFragment = (url: string): string => url.split('#')[0];

/** The key of a GET with no credentials and no key function. */
export const plainKey = ({ kind }: Pick<Gateway, 'kind'>, url: string): string =>
  `${kind} ${shown(withoutFragment(url))[0]}`;

/** Entries under any other key have this tag, so that their URL can be purged. A tag costs KV a read. */
export const urlTag = (url: string): string => `url ${shown(withoutFragment(url))[0]}`;

/** Entries under a key function have this tag, as several URLs may lead to one. */
export const keyTag = (address: string): string => `key ${shown(address)[0]}`;

export const routeTag = (name: string): string => `route ${name}`;

/** A form's boundary is random, so it is taken out, or no form would ever be a hit. */
function contentOf({ headers }: Request, body: Uint8Array): unknown {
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

export async function keyFor(
  gateway: Gateway,
  rule: Rule,
  request: Request,
  address: string,
  body?: Uint8Array,
): Promise<string> {
  const { cache, kind, shared } = gateway;
  const [text, isWhole] = shown(address);
  // A shared cache keeps no entries for single users: policy.ts decides what their requests may use.
  const secrets = [...request.headers].filter(
    ([name]) => SECRET_NAME.test(name) && !(shared && USER_FIELDS.includes(name)),
  );
  const label = `${kind}${cookieMode(request)}${rule.key ? ' key' : ''}`;
  if (isWhole && !secrets.length && !body && !request.integrity) return `${label} ${text}`;

  // The salt is a value, so in an encrypted cache the digest is no help in guessing a password.
  const salt = await cache.getOrSet('http salt', randomName, { ttl: Infinity, pinned: true, silent: true });
  return `${label} ${await digest([salt, address, secrets, request.integrity, body && contentOf(request, body)])} ${text}`;
}
