// Turns an id into a name that is legal as a KV key, as a URL's path segment and as a SQL or Redis key.
import { sha256 } from '../../crypto/digest.js';

const LONGEST = 400;
/** What a name that is too long gives up for its hash. */
const FOR_HASH = 100;

/** ASCII, one to one, and such that a prefix of an id gives a prefix of its name. */
export const escapeId = (id: string): string =>
  id.replace(/[^\w:-]/g, (unit) => (unit === '/' ? '!' : `~${unit.charCodeAt(0).toString(16).padStart(4, '0')}`));

export const unescapeId = (escaped: string): string =>
  escaped.replace(/!|~(.{4})/g, (_, code) => (code ? String.fromCharCode(Number.parseInt(code, 16)) : '/'));

/** A name of limited length. A long one keeps its start, so that listing by prefix still finds it. */
export async function nameOf(id: string, longest = LONGEST): Promise<string> {
  const escaped = escapeId(id);
  return escaped.length <= longest ? escaped : `${escaped.slice(0, longest - FOR_HASH)}@${await sha256(escaped)}`;
}

/** What the name of every id under `prefix` starts with. */
export const namePrefix = (prefix: string): string => escapeId(prefix).slice(0, LONGEST - FOR_HASH);

/** Sorts after every character of a name. */
export const AFTER_NAMES = '\x7f';
