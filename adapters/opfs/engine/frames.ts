// The frames of the log, to bytes and back. docs/format.md gives the layout.
import type { Bytes } from '../../../src/kernel/format.js';
import type { ItemInfo, Scope } from '../../../src/store/contract.js';
import { checksum, hashOfId, viewOf } from './checksum.js';
import type { Extent } from './file.js';

/** A record's metadata. As an extent, it is its frame in the log. */
export interface Entry extends ItemInfo, Extent {
  readonly tags: readonly string[];
  /** Of the record. */
  readonly checksum: number;
  /** Where the record is in the data file. */
  offset: number;
  at: number;
  length: number;
}

/** What a tab tells the next one. A change is an entry's new offset, or `null` if it was removed. */
export type Note = { changes: [id: string, offset: number | null][] } | { invalidation: number; scope: Scope };

export interface Visitor {
  entry(entry: Entry): void;
  note(note: Note): void;
  damage(extent: Extent): void;
}

/** Its first byte is one that UTF-8 never has, so no key can pass for a frame. */
const MAGIC = 0x314c53ff;
/** Frames start at multiples of this, so an offset lies within one sector, and a write of it cannot be torn. */
export const ALIGNMENT = 8;

const CHECKSUM = 4;
/** Compaction rewrites this field in place, so the frame's checksum leaves it out. The record's checksum vouches for it. */
export const OFFSET = 8;
const TEXT_LENGTH = 16;
const ID_HASH = 20;
const RECORD_SIZE = 24;
const RECORD_CHECKSUM = 28;
const TEXT = 32;

const NO_TAGS: readonly string[] = [];
const encoder = new TextEncoder();
const decoder = new TextDecoder();

export const aligned = (size: number): number => Math.ceil(size / ALIGNMENT) * ALIGNMENT;

/** Gives the frames as they go at `start` in the log, and notes on each entry where its frame will be. */
export function encodeFrames(frames: readonly (Entry | Note)[], start: number): Bytes {
  // JSON turns Infinity into null.
  const texts = frames.map((frame) =>
    JSON.stringify(
      'id' in frame ? [frame.id, frame.createdAt, frame.expiresAt, frame.keepUntil, frame.pinned, frame.tags] : frame,
    ),
  );
  const bytes = new Uint8Array(texts.reduce((room, text) => room + aligned(TEXT + text.length * 3), 0));
  const view = viewOf(bytes);
  let at = 0;
  for (const [i, frame] of frames.entries()) {
    const { written } = encoder.encodeInto(texts[i], bytes.subarray(at + TEXT));
    const length = aligned(TEXT + written);
    view.setUint32(at, MAGIC, true);
    view.setUint32(at + TEXT_LENGTH, written, true);
    if ('id' in frame) {
      view.setFloat64(at + OFFSET, frame.offset, true);
      view.setInt32(at + ID_HASH, hashOfId(frame.id), true);
      view.setUint32(at + RECORD_SIZE, frame.size, true);
      view.setInt32(at + RECORD_CHECKSUM, frame.checksum, true);
      frame.at = start + at;
      frame.length = length;
    }
    view.setInt32(at + CHECKSUM, checksum(view, at + TEXT_LENGTH, at + length), true);
    at += length;
  }
  return bytes.subarray(0, at);
}

export function encodeOffset(offset: number): Bytes {
  const bytes = new Uint8Array(8);
  viewOf(bytes).setFloat64(0, offset, true);
  return bytes;
}

const isText = (value: unknown): value is string => typeof value === 'string';
const isTexts = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText);
const isTime = (value: unknown): boolean => value === null || typeof value === 'number';
const isOffset = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

function toEntry(fields: unknown[], view: DataView, from: number, { at, length }: Extent): Entry | undefined {
  const [id, createdAt, expiresAt, keepUntil, pinned, tags] = fields;
  const offset = view.getFloat64(from + OFFSET, true);
  const hasTimes = typeof createdAt === 'number' && isTime(expiresAt) && isTime(keepUntil);
  if (!isText(id) || !hasTimes || !isTexts(tags) || !isOffset(offset)) return undefined;
  return {
    id,
    createdAt,
    expiresAt: (expiresAt as number | null) ?? Infinity,
    keepUntil: (keepUntil as number | null) ?? Infinity,
    pinned: !!pinned,
    tags: tags.length ? tags : NO_TAGS,
    size: view.getUint32(from + RECORD_SIZE, true),
    checksum: view.getInt32(from + RECORD_CHECKSUM, true),
    offset,
    at,
    length,
  };
}

function toNote({ changes, invalidation, scope }: Record<string, unknown>): Note | undefined {
  if (Array.isArray(changes)) {
    return changes.every(([id, offset]) => isText(id) && (offset === null || isOffset(offset)))
      ? { changes }
      : undefined;
  }
  const { prefix, tags } = scope as Scope;
  const isSound = isOffset(invalidation) && isText(prefix) && isTexts(tags ?? []);
  return isSound ? { invalidation, scope: { prefix, tags } } : undefined;
}

/** The frame at `from` in `bytes`, which begin at `start` in the log, with its length. */
function decodeFrame(bytes: Bytes, view: DataView, from: number, start: number): [Entry | Note, number] | undefined {
  if (from < 0 || from + TEXT > bytes.length || view.getUint32(from, true) !== MAGIC) return undefined;
  const textEnd = from + TEXT + view.getUint32(from + TEXT_LENGTH, true);
  const end = aligned(textEnd);
  if (end > bytes.length || view.getInt32(from + CHECKSUM, true) !== checksum(view, from + TEXT_LENGTH, end)) {
    return undefined;
  }
  try {
    const content = JSON.parse(decoder.decode(bytes.subarray(from + TEXT, textEnd)));
    const extent = { at: start + from, length: end - from };
    const frame = Array.isArray(content) ? toEntry(content, view, from, extent) : toNote(content);
    return frame && [frame, extent.length];
  } catch {
    return undefined;
  }
}

/**
 * Visits all that is in `bytes`, which begin at `start` in the log and are a multiple of `ALIGNMENT` long. Zeros are
 * frames that were removed. After damage, it looks for a frame at each place where one could start.
 */
export function scanFrames(bytes: Bytes, start: number, visitor: Visitor): void {
  const view = viewOf(bytes);
  for (let from = 0; from < bytes.length; ) {
    const decoded = decodeFrame(bytes, view, from, start);
    if (decoded) {
      const [frame, length] = decoded;
      if ('id' in frame) visitor.entry(frame);
      else visitor.note(frame);
      from += length;
      continue;
    }
    if (view.getInt32(from) || view.getInt32(from + 4)) visitor.damage({ at: start + from, length: ALIGNMENT });
    from += ALIGNMENT;
  }
}

/** The entry that a scan would end with for this id. It searches for the id's hash, and decodes no other frame. */
export function findEntry(bytes: Bytes, start: number, id: string): Entry | undefined {
  const view = viewOf(bytes);
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  const hash = hashOfId(id);
  for (let i = words.lastIndexOf(hash); i > 0; i = words.lastIndexOf(hash, i - 1)) {
    const [frame] = decodeFrame(bytes, view, i * 4 - ID_HASH, start) ?? [];
    if (frame && 'id' in frame && frame.id === id) return frame;
  }
  return undefined;
}
