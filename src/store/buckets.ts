// Fences for a server that can index tags. The server counts invalidations, and notes each one's number in the buckets
// of its scope. A write is kept out if one of its buckets has a number above its fence. Scopes that share a bucket
// cost each other a cache fill now and then, and in return the notes never grow past a fixed size.
import { textEncoder } from '../runtime/globals.js';
import { checksum } from './bytes/envelope.js';
import type { Item, Scope } from './contract.js';
import { prefixesOver } from './ids.js';

const BUCKETS = 16_384;

const hash = (text: string): number => checksum(textEncoder().encode(text));

const bucketOf = (prefix: string, tag?: string): string =>
  `[${(hash(prefix) + (tag === undefined ? 0 : 1 + (hash(tag) % (BUCKETS - 1)))) % BUCKETS}]`;

export const bucketsOfScope = ({ prefix, tags }: Scope): string[] => [
  ...new Set((tags ?? [undefined]).map((tag) => bucketOf(prefix, tag))),
];

export const bucketOfId = (id: string): string => bucketOf(id);

export const bucketsOver = ({ id, tags }: Item): string[] => [
  bucketOfId(id),
  ...prefixesOver(id).flatMap((prefix) => [undefined, ...tags].map((tag) => bucketOf(prefix, tag))),
];
