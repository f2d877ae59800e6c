import { corrupt } from '../errors/cache-error.js';
import type { Bytes } from '../kernel/format.js';
import { required } from '../runtime/globals.js';

/** Raw deflate, as `deflate()` from `stashline/deflate` provides it. */
export interface Deflate {
  deflate(body: Uint8Array): Uint8Array;
  /** Must not allocate much more than `size`. */
  inflate(payload: Uint8Array, size: number): Uint8Array;
}

/** One byte of deflate gives this many at most, so a small record cannot claim much memory. */
const MAX_RATIO = 1032;

/** Inflates to `size` bytes at most: with fflate if the cache has it, and with the platform's stream if not. */
export async function inflate(payload: Uint8Array, size: number, codec: Deflate | undefined): Promise<Uint8Array> {
  if (size > payload.length * MAX_RATIO) throw corrupt();
  if (codec) return codec.inflate(payload, size);

  const reader = new Blob([payload as Bytes])
    .stream()
    .pipeThrough(new (required('DecompressionStream'))('deflate-raw'))
    .getReader();
  const body = new Uint8Array(size);
  for (let at = 0; ; ) {
    const { done, value } = await reader.read();
    if (done) return body.subarray(0, at);
    // This throws for a stream that gives too much, which then goes no further, as nothing reads it.
    body.set(value, at);
    at += value.length;
  }
}
