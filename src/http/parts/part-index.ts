// A body in parts is several entries: one for each part, and an index that lists them. Their keys hold an id that
// belongs to one version of the file, and only the response's own entry leads to that id. So once that entry is
// replaced or deleted, nothing that a slower writer adds can be served.

import { ignore } from '../../async/promises.js';
import type { Cache } from '../../cache/api/cache.js';
import type { CacheEntry, EntryOptions } from '../../cache/api/types.js';
import { hasCode } from '../../errors/cache-error.js';
import { inBrowser } from '../../runtime/detect.js';
import type { Exchange } from '../exchange.js';
import { urlTag } from '../request/keys.js';
import type { Parts, Stored } from '../response/stored.js';
import { overlapping, rangeOf, reachOf, type Span } from './ranges.js';

export interface PartIndex {
  /** Of the whole file. Unknown until the end, where the response did not state it. */
  length: number | undefined;
  /** In the order of their starts. They can overlap. */
  spans: Span[];
}

/** Parts end at multiples of this, so that two downloads of one stretch make the same parts. */
export const PART_SIZE = 1_000_000;

/** `expireByTag` makes parts stale along with their owner, whose own state alone says whether they may be served. */
const STALE_TOO = { maxStale: Infinity };

export const boundaryAfter = (position: number): number => (Math.floor(position / PART_SIZE) + 1) * PART_SIZE;

/** The keys of its parts start with this too. */
export const indexKey = (id: string): string => `parts ${id}`;
export const partKey = (id: string, [start, end]: Span): string => `parts ${id} ${start}-${end}`;

/** Where a new version of a response waits until it is whole. */
export const stagingKey = (key: string): string => `next ${key}`;

export const readEntry = <T>({ cache }: Pick<Exchange, 'cache'>, key: string): Promise<CacheEntry<T> | undefined> =>
  cache.getEntry<T>(key, { silent: true }).catch(() => undefined);

export const readIndex = (exchange: Pick<Exchange, 'cache'>, id: string): Promise<CacheEntry<PartIndex> | undefined> =>
  readEntry(exchange, indexKey(id));

export const readPart = async (exchange: Exchange, id: string, span: Span): Promise<Uint8Array | undefined> =>
  (await readEntry<Uint8Array>(exchange, partKey(id, span)))?.value;

/** The response's own entry, if it still leads to these parts. */
export async function ownerOf(
  exchange: Pick<Exchange, 'cache'>,
  { id, key }: Parts,
): Promise<CacheEntry<Stored> | undefined> {
  const entry = await readEntry<Stored>(exchange, key);
  return entry?.value.parts?.id === id ? entry : undefined;
}

/** What the parts of one file and their index are stored with. */
export interface PartOptions extends EntryOptions {
  ttl: Date | number;
}

/** On a store with no atomic calls, one of two writers can lose its spans, which are then downloaded again. */
async function editIndex(
  exchange: Exchange,
  id: string,
  edit: (index: PartIndex | undefined) => PartIndex | undefined,
  options: PartOptions,
): Promise<void> {
  try {
    await exchange.cache.update(indexKey(id), edit, { ...options, ...STALE_TOO });
  } catch (error) {
    if (!hasCode(error, 'UNSUPPORTED')) throw error;
    const edited = edit((await readIndex(exchange, id))?.value);
    if (edited) await exchange.cache.set(indexKey(id), edited, options);
  }
}

/**
 * Makes sure that there is an index, and that it and its parts last as long as their owner. They get twice the time,
 * since a longer life means writing each one again.
 */
export async function openIndex(exchange: Exchange, id: string, owner: CacheEntry): Promise<PartOptions> {
  const { cache } = exchange;
  const now = cache.now();
  const needed = owner.expiresAt + Math.max(owner.staleWhileRevalidate, owner.staleIfError);
  const index = await readIndex(exchange, id);
  const until = index && index.expiresAt >= needed ? index.expiresAt : needed + Math.max(needed - now, 60_000);
  const options: PartOptions = {
    ttl: Number.isNaN(new Date(until).getTime()) ? Infinity : new Date(until),
    staleWhileRevalidate: 0,
    staleIfError: 0,
    jitter: 0,
    pinned: owner.pinned,
    // A purge reaches an entry under its plain key without any tag, so the parts need the URL's. The cache adds
    // its own to these, which must leave room.
    tags: [...new Set([urlTag(exchange.url), ...owner.tags])].slice(0, 100),
  };
  if (!index) await editIndex(exchange, id, (found) => (found ? undefined : { length: undefined, spans: [] }), options);
  else if (until !== index.expiresAt) {
    for (const span of index.value.spans) await cache.touch(partKey(id, span), options.ttl);
    await cache.touch(indexKey(id), options.ttl);
  }
  return options;
}

export const writePart = ({ cache }: Exchange, id: string, span: Span, bytes: Uint8Array, options: PartOptions) =>
  cache.set(partKey(id, span), bytes, options);

export const addToIndex = (exchange: Exchange, id: string, added: PartIndex, options: PartOptions): Promise<void> => {
  const join = (index: PartIndex | undefined): PartIndex | undefined => {
    if (!index) return undefined;
    const byName = new Map([...index.spans, ...added.spans].map((span) => [span.join(), span]));
    return { length: added.length ?? index.length, spans: [...byName.values()].sort(([a], [b]) => a - b) };
  };
  return editIndex(exchange, id, join, options);
};

/** For each file that is being read here, how many are reading it, and the removal that waits for them. */
const readers = new Map<string, { count: number; remove?: () => void }>();

/** Puts off the removal of these parts until the function that it gives is called. */
export function holdParts(id: string): () => void {
  const held = readers.get(id) ?? { count: 0 };
  readers.set(id, held);
  held.count++;
  let isHeld = true;
  return () => {
    if (!isHeld) return;
    isHeld = false;
    if (--held.count) return;
    readers.delete(id);
    held.remove?.();
  };
}

/** A writer that was killed leaves parts that it had yet to list. They follow on from one that it had listed. */
async function removeFollowing(cache: Cache, id: string, known: Span[], length = Infinity): Promise<void> {
  const starts = new Set(known.map(([start]) => start));
  for (let [, at] of known) {
    while (at < length && !starts.has(at)) {
      const end = Math.min(boundaryAfter(at), length);
      if (!(await cache.delete(partKey(id, [at, end])))) break;
      at = end;
    }
  }
}

/** Frees the space of parts that no entry leads to. `unlisted` are those that a writer had yet to add to the index. */
export async function removeParts(
  exchange: Pick<Exchange, 'cache' | 'report'>,
  id: string,
  unlisted: Span[] = [],
): Promise<void> {
  const held = readers.get(id);
  if (held) {
    held.remove = () => exchange.cache.waitUntil(removeParts(exchange, id, unlisted));
    return;
  }
  const { spans = [], length } = (await readIndex(exchange, id))?.value ?? {};
  const known = [...spans, ...unlisted];
  try {
    await removeFollowing(exchange.cache, id, known, length);
    await exchange.cache.deleteMany([...known.map((span) => partKey(id, span)), indexKey(id)]);
  } catch (error) {
    exchange.report(error);
  }
}

/** Deletes the version that waits to replace a response, and its parts, unless it has replaced it already. */
export async function removeStaged(gateway: Pick<Exchange, 'cache' | 'report'>, key: string): Promise<void> {
  const parts = (await readEntry<Stored>(gateway, stagingKey(key)))?.value.parts;
  if (!parts) return;
  await gateway.cache.delete(stagingKey(key));
  if (!(await ownerOf(gateway, parts))) await removeParts(gateway, parts.id);
}

/** Deletes a response by its key, and then its parts, if it has any. */
export async function deleteWithParts(gateway: Pick<Exchange, 'cache' | 'report'>, key: string): Promise<void> {
  const [entry] = await Promise.all([readEntry<Stored>(gateway, key), gateway.cache.delete(key)]);
  if (entry?.value.parts) await Promise.all([removeParts(gateway, entry.value.parts.id), removeStaged(gateway, key)]);
}

/** Those of the spans that have not been evicted. */
export async function presentSpans({ cache }: Exchange, id: string, spans: Span[]): Promise<Span[]> {
  const present: Span[] = [];
  for (const span of spans) if (await cache.has(partKey(id, span), STALE_TOO).catch(ignore)) present.push(span);
  return present;
}

/** A browser's stores list keys without reading their values. A server's may have to scan all that they hold. */
async function listedKeys({ cache }: Exchange, id: string): Promise<Set<string> | undefined> {
  try {
    const keys = new Set<string>();
    for await (const key of cache.keys({ prefix: indexKey(id), ...STALE_TOO })) keys.add(key);
    return keys;
  } catch {
    return undefined;
  }
}

/** The index, less the parts that this request needs and the budget has evicted. */
async function checkedIndex(exchange: Exchange, { id, validator }: Parts, index: PartIndex, wanted: Span) {
  const needed = overlapping(index.spans, wanted);
  const keys = inBrowser() && (await listedKeys(exchange, id));
  if (keys) return { ...index, spans: needed.filter((span) => keys.has(partKey(id, span))) };
  // With a validator, a part that turns out to be missing can be fetched then. The first is the likeliest to be.
  const checked = validator ? 1 : needed.length;
  return {
    ...index,
    spans: [...(await presentSpans(exchange, id, needed.slice(0, checked))), ...needed.slice(checked)],
  };
}

export interface Coverage {
  readonly index: PartIndex;
  /** Set if the parts hold only the start of a range that has no end, which a player can use while it is offline. */
  readonly isShort: boolean;
}

/** What the parts can give this request, if anything. */
export async function coverageOf(exchange: Exchange, parts: Parts, fields: Headers): Promise<Coverage | undefined> {
  const listed = (await readIndex(exchange, parts.id))?.value;
  if (listed?.length === undefined) return undefined;
  const range = rangeOf(exchange.headers, fields, listed.length);
  const [start, end] = range ?? [0, listed.length];
  const index = await checkedIndex(exchange, parts, listed, [start, end]);
  const reach = reachOf(index.spans, start);
  if (reach >= end) return { index, isShort: false };
  const isOpenEnded = range && exchange.headers.get('range')?.endsWith('-');
  return isOpenEnded && reach > start ? { index, isShort: true } : undefined;
}
