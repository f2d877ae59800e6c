import { textEncoder } from '../runtime/globals.js';

export const toHex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');

/** Lone surrogates all hash alike, so escape text that may hold them. */
export async function hexDigest(algorithm: 'SHA-1' | 'SHA-256', text: string): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest(algorithm, textEncoder().encode(text)));
  return toHex(digest);
}

/** As 64 hex digits. */
export const sha256 = (text: string): Promise<string> => hexDigest('SHA-256', text);
