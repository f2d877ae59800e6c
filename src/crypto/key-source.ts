import { fail } from '../errors/cache-error.js';
import type { Bytes } from '../kernel/format.js';
import { textEncoder } from '../runtime/globals.js';
import { isArrayBuffer, isBytes } from '../runtime/realm.js';

export function subtle(): SubtleCrypto {
  return (
    globalThis.crypto?.subtle ??
    fail('UNSUPPORTED', 'Encryption needs crypto.subtle: use HTTPS or localhost. For tests, see docs/testing.md.')
  );
}

export const utf8 = (text: string): Bytes => textEncoder().encode(text);

/** Checks a key and copies its bytes. The message never quotes the key. */
export function checkMaterial(key: unknown): Bytes | CryptoKey {
  if (typeof key === 'string') {
    if (key.length >= 32) return utf8(key);
  } else if (ArrayBuffer.isView(key)) {
    if (key.byteLength >= 32) return new Uint8Array(key.buffer, key.byteOffset, key.byteLength).slice();
  } else if (isArrayBuffer(key)) {
    return checkMaterial(new Uint8Array(key));
  } else {
    const { algorithm, usages } = Object(key) as Partial<CryptoKey>;
    const { name, length } = Object(algorithm) as AesKeyAlgorithm;
    if (name === 'HKDF' || (name === 'AES-GCM' && length === 256 && usages?.includes('encrypt')))
      return key as CryptoKey;
  }
  return fail(
    'INVALID_OPTION',
    'An encryption key must be 32+ bytes or characters, an HKDF or AES-256-GCM CryptoKey, or a function: use generateKey() or passphraseKey().',
  );
}

/** The HKDF key that subkeys are derived from. */
export async function toRootKey(material: Bytes | CryptoKey): Promise<CryptoKey> {
  if (isBytes(material)) return subtle().importKey('raw', material, 'HKDF', false, ['deriveKey']);
  if (material.algorithm.name === 'HKDF') return material;
  // An AES key cannot feed HKDF and may not be extractable, so its keystream for a reserved IV stands in for it.
  const stream = await subtle().encrypt({ name: 'AES-GCM', iv: utf8('stashline/v1') }, material, new Uint8Array(32));
  return toRootKey(new Uint8Array(stream, 0, 32));
}
