// Bodies that the origin, the handlers and the checks agree on.
export const TEXT = 'The same bytes, with or without a cache. '.repeat(40);
export const TEXT_INTEGRITY = 'sha256-t3ZG53gICelJcnkudkyNx8Zxe9MpIOAXr5FiP0Crg4s=';

/** Bytes in which no stretch repeats, so that a misplaced part shows. */
export function patterned(length, start = 0) {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = Math.imul(start + i, 0x9e3779b1) >>> 24;
  return bytes;
}

/** Stands for a body in a report. */
export function fingerprint(bytes) {
  let hash = 0;
  for (let i = 0; i < bytes.length; i++) hash = (Math.imul(hash, 31) + bytes[i]) | 0;
  return `${bytes.length} bytes, ${hash}`;
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Over the default `maxBodySize`. */
export const LARGE = 10_500_000;
