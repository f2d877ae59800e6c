// Entry to record and back: pack and compress in the kernel, then seal.

import type { Cipher } from '../crypto/cipher.js';
import { because, CacheError, corrupt, fail } from '../errors/cache-error.js';
import { type Bytes, COMPRESSION, DEFLATE, ENCRYPTED, LZ4, PINNED, RICH, SEALED } from '../kernel/format.js';
import type { Frame, Kernel, Parsed } from '../kernel/kernel.js';
import { isBytes } from '../runtime/realm.js';
import { decodeValue } from '../value/decode.js';
import type { CustomType } from '../value/types.js';
import type { Entry } from './entry.js';
import { type Deflate, inflate } from './inflate.js';

export interface CodecSettings {
  kernel(): Kernel;
  cipher: Cipher | undefined;
  compression: 'lz4' | Deflate | false;
  types: readonly CustomType[];
}

/** Swaps an uncompressed payload for its deflated form, if that is smaller. */
function deflateFrame(frame: Frame, codec: Deflate): Frame {
  const { start, end } = frame;
  const payload = codec.deflate(frame.record.subarray(start, end));
  const saved = end - start - payload.length;
  if (saved <= 0) return frame;
  const record = frame.record.slice(0, -saved);
  record.set(payload, start);
  record[3] |= DEFLATE;
  return { record, start, end: end - saved };
}

export async function writeRecord({ kernel, cipher, compression }: CodecSettings, entry: Entry): Promise<Bytes> {
  const { text, rich, attachments } = entry.value;
  for (let i = 0; i < attachments.length; i++) {
    const blob = attachments[i];
    if (isBytes(blob)) continue;
    try {
      attachments[i] = new Uint8Array(await blob.arrayBuffer());
    } catch (error) {
      throw because('INVALID_VALUE', 'A Blob in the value could not be read', error);
    }
  }

  const flags =
    (compression === 'lz4' ? LZ4 : 0) |
    (cipher ? SEALED : 0) |
    (entry.encrypt ? ENCRYPTED : 0) |
    (entry.pinned ? PINNED : 0) |
    (rich ? RICH : 0);
  let frame = kernel().pack(
    flags,
    [entry.createdAt, entry.expiresAt, entry.staleWhileRevalidate, entry.staleIfError],
    [
      JSON.stringify(entry.id),
      entry.tags.length ? JSON.stringify(entry.tags) : '',
      JSON.stringify(entry.version) ?? '',
    ],
    { text, attachments: attachments as Bytes[] },
  );
  const deflating = typeof compression === 'object';
  if (deflating) frame = deflateFrame(frame, compression);
  if (cipher) await cipher.seal(frame);
  // The checksum covers the ciphertext, which is what tells a damaged record from a wrong key.
  if (cipher || deflating) kernel().finish(frame.record);
  return frame.record;
}

/** The payload once it is authenticated; `undefined` for a plain record that may be read without that. */
async function unseal(
  cipher: Cipher | undefined,
  parsed: Parsed,
  acceptPlain: boolean,
): Promise<Uint8Array | undefined> {
  if (parsed.flags & ENCRYPTED) {
    return (
      cipher?.open(parsed) ?? fail('DECRYPT_FAILED', 'This record is encrypted: give the cache its `encryption` key.')
    );
  }
  if (!cipher) return undefined;
  try {
    if (parsed.flags & SEALED) return await cipher.open(parsed);
    fail('DECRYPT_FAILED', 'This record is not encrypted: read it with `encrypt: false`, or delete the entry.');
  } catch (error) {
    if (!acceptPlain) throw error;
  }
  return undefined;
}

function checkMetadata({ createdAt, expiresAt, staleWhileRevalidate, staleIfError, tags, version }: Entry): void {
  const sound =
    Number.isFinite(createdAt) &&
    expiresAt > -Infinity &&
    staleWhileRevalidate >= 0 &&
    staleIfError >= 0 &&
    Array.isArray(tags) &&
    tags.every((tag) => typeof tag === 'string') &&
    typeof version !== 'object';
  if (!sound) throw corrupt();
}

/** Rejects with `DECRYPT_FAILED`, or with `CORRUPT` or `UNSUPPORTED` for a record that should be read as a miss. */
export async function readRecord(
  settings: CodecSettings,
  id: string,
  record: Bytes,
  acceptPlain: boolean,
): Promise<Entry> {
  const { kernel, cipher, compression, types } = settings;
  try {
    if (!isBytes(record)) throw corrupt();
    const parsed = kernel().parse(record);
    const { flags, size, labels, times } = parsed;
    if (labels[0] !== JSON.stringify(id)) throw corrupt();

    const opened = await unseal(cipher, parsed, acceptPlain);
    let { body } = parsed;
    if (!body) {
      let payload = opened ?? record.subarray(parsed.start, parsed.end);
      if ((flags & COMPRESSION) === DEFLATE) {
        payload = await inflate(payload, size, typeof compression === 'object' ? compression : undefined);
      }
      body = kernel().expand(payload, flags & LZ4, size);
    }

    const [createdAt, expiresAt, staleWhileRevalidate, staleIfError] = times;
    const entry: Entry = {
      id,
      value: { text: body.text, rich: !!(flags & RICH), attachments: body.attachments },
      createdAt,
      expiresAt,
      staleWhileRevalidate,
      staleIfError,
      tags: labels[1] ? JSON.parse(labels[1]) : [],
      version: labels[2] ? JSON.parse(labels[2]) : undefined,
      pinned: !!(flags & PINNED),
      encrypt: !!(flags & ENCRYPTED),
      size: record.length,
      unverified: !!cipher && !opened,
    };
    checkMetadata(entry);
    entry.value.firstCopy = decodeValue(entry.value, types);
    return entry;
  } catch (error) {
    throw error instanceof CacheError ? error : corrupt(error);
  }
}
