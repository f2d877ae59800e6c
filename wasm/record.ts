// Serializes and parses a record. docs/format.md gives the layout.
import { compress, decompress } from './lz4';
import { RESULTS, reserve } from './memory';
import { xxh3 } from './xxh3';

const MAGIC: u32 = 0x4c53;
const FORMAT: u32 = 1;
const FIXED_HEADER: usize = 52;
const SALT_AND_IV: usize = 28;
const AUTH_TAG: usize = 16;
const CHECKSUM: usize = 8;
const SHORT_INPUT: usize = 16;
const MAX_BODY: usize = 0x4000400;

const LZ4: u32 = 1;
const DEFLATE: u32 = 2;
const COMPRESSION: u32 = 3;
const SEALED: u32 = 4;
const ENCRYPTED: u32 = 8;
const KNOWN_FLAGS: u32 = 63;

const EXPANDED = 0;
const WRAPPED = 1;
const DAMAGED = 2;
const NEWER = 3;

export function checksum(at: usize, length: usize): void {
  store<u64>(at + length, xxh3(at, length));
}

function setPayload(start: usize, length: usize): void {
  store<u32>(RESULTS, start);
  store<u32>(RESULTS, length, 4);
}

export function pack(
  table: usize,
  count: usize,
  wanted: u32,
  createdAt: f64,
  expiresAt: f64,
  staleWhileRevalidate: f64,
  staleIfError: f64,
): usize {
  const labels = table + count * 4;
  const labelsLength = <usize>(load<u32>(table) + load<u32>(table, 4) + load<u32>(table, 8));
  const body = labels + labelsLength;
  const attachments = count - 4;
  let trailer = body;
  for (let i: usize = 3; i < count; i++) trailer += load<u32>(table + i * 4);
  const record = trailer + attachments * 4 + 4;
  const size = record - body;
  const payloadOffset = FIXED_HEADER + labelsLength + (wanted & SEALED ? SALT_AND_IV : 0);
  const payload = record + payloadOffset;
  reserve(payload + size + (size >> 7) + 64);
  memory.copy(trailer, table + 16, attachments * 4);
  store<u32>(record - 4, attachments);

  let flags = wanted;
  let length = flags & LZ4 ? compress(body, size, payload) : size;
  if (length >= size) {
    flags &= ~LZ4;
    length = size;
    memory.copy(payload, body, size);
  }

  store<u32>(record, MAGIC | (FORMAT << 16) | (flags << 24));
  store<u32>(record, size, 4);
  store<f64>(record, createdAt, 8);
  store<f64>(record, expiresAt, 16);
  store<f64>(record, staleWhileRevalidate, 24);
  store<f64>(record, staleIfError, 32);
  memory.copy(record + 40, table, 12);
  memory.copy(record + FIXED_HEADER, labels, labelsLength);
  if (!(flags & SEALED)) checksum(record, payloadOffset + length);
  setPayload(payloadOffset, length);
  return record;
}

export function expand(payload: usize, length: usize, compression: u32, size: usize): i32 {
  if (size < 4 || size > MAX_BODY) return DAMAGED;
  let body = payload;
  if (compression === LZ4) {
    // One byte of LZ4 gives 255 at most, so a small record cannot claim much memory.
    if (size / 255 > length) return DAMAGED;
    body = payload + length;
    reserve(body + size);
    if (!decompress(payload, length, body, size)) return DAMAGED;
  } else if (length !== size) return DAMAGED;

  const attachments = <usize>load<u32>(body + size - 4);
  if (attachments > (size - 4) >> 2) return DAMAGED;
  let text = size - 4 - attachments * 4;
  const lengths = body + text;
  for (let i: usize = 0; i < attachments; i++) {
    const attachment = <usize>load<u32>(lengths + i * 4);
    if (attachment > text) return DAMAGED;
    text -= attachment;
  }
  store<u32>(RESULTS, body, 8);
  store<u32>(RESULTS, text, 12);
  store<u32>(RESULTS, lengths, 16);
  store<u32>(RESULTS, attachments, 20);
  return EXPANDED;
}

export function parse(record: usize, length: usize): i32 {
  if (length <= SHORT_INPUT + CHECKSUM || load<u16>(record) !== MAGIC) return DAMAGED;
  let rest = length - CHECKSUM;
  if (xxh3(record, rest) !== load<u64>(record + rest)) return DAMAGED;
  const format = <u32>load<u8>(record, 2);
  if (format > FORMAT) return NEWER;
  if (format < FORMAT || rest < FIXED_HEADER) return DAMAGED;

  const flags = <u32>load<u8>(record, 3);
  const compression = flags & COMPRESSION;
  const size = <usize>load<u32>(record, 4);
  if (flags > KNOWN_FLAGS || compression > DEFLATE || size > MAX_BODY) return DAMAGED;
  if ((flags & (SEALED | ENCRYPTED)) === ENCRYPTED) return DAMAGED;

  rest -= FIXED_HEADER;
  for (let field: usize = 40; field < FIXED_HEADER; field += 4) {
    const label = <usize>load<u32>(record + field);
    if (label > rest) return DAMAGED;
    rest -= label;
  }
  let payloadOffset = length - CHECKSUM - rest;
  if (flags & SEALED) {
    if (rest < SALT_AND_IV + AUTH_TAG) return DAMAGED;
    payloadOffset += SALT_AND_IV;
    rest -= SALT_AND_IV + AUTH_TAG;
  }
  setPayload(payloadOffset, rest);
  if (flags & SEALED || compression === DEFLATE) return WRAPPED;
  return expand(record + payloadOffset, rest, compression, size);
}
