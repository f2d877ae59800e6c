// Between items and the rows of the entries table.

import type { Bytes } from '../../src/kernel/format.js';
import { textDecoder } from '../../src/runtime/globals.js';
import { isBytes } from '../../src/runtime/realm.js';
import type { Row } from '../../src/sql/executor.js';
import { AFTER_NAMES, escapeId, namePrefix, unescapeId } from '../../src/store/bytes/names.js';
import type { Item, ItemInfo } from '../../src/store/contract.js';

/** MySQL has no infinity. */
const finite = (time: number): number | null => (time < Infinity ? time : null);

/** Spaces on both sides let SQL find one whole tag. */
export const tagText = (tags: readonly string[]): string => ` ${tags.map(escapeId).join(' ')} `;

export const rowOf = (name: string, item: Item): unknown[] => [
  name,
  escapeId(item.id),
  tagText(item.tags),
  item.createdAt,
  finite(item.expiresAt),
  finite(item.keepUntil),
  Number(item.pinned),
  item.bytes,
];

/** Some MySQL servers give text with a binary collation as bytes. */
export const textOf = (column: unknown): string => (isBytes(column) ? textDecoder().decode(column) : String(column));

const aboutRow = (row: Row): Omit<ItemInfo, 'size'> => ({
  id: unescapeId(textOf(row.id)),
  createdAt: Number(row.created_at),
  expiresAt: Number(row.expires_at ?? Infinity),
  keepUntil: Number(row.keep_until ?? Infinity),
  pinned: !!Number(row.pinned),
});

export const infoOfRow = (row: Row): ItemInfo => ({ ...aboutRow(row), size: Number(row.size) });

export const itemOfRow = (row: Row): Item => ({
  ...aboutRow(row),
  tags: textOf(row.tags).split(' ').filter(Boolean).map(unescapeId),
  // D1 gives an array of numbers, and a Durable Object an ArrayBuffer.
  bytes: new Uint8Array(typeof row.bytes === 'object' ? (row.bytes as Bytes) : []),
});

/** The parameters that select the ids under a prefix: a range of names, then the start of the id. */
export const scopeOf = (prefix: string): string[] => [
  namePrefix(prefix),
  namePrefix(prefix) + AFTER_NAMES,
  escapeId(prefix),
];

/** Lists come in a few lengths only, so that a server has few statements to keep prepared. */
export function inLists<T>(all: readonly T[], longest: number): T[][] {
  const lists: T[][] = [];
  for (let at = 0, size = longest; at < all.length; at += size) {
    while (size > all.length - at) size >>= 1;
    lists.push(all.slice(at, at + size));
  }
  return lists;
}
