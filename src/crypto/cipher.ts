import { type Lazy, lazy } from '../async/shared-work.js';
import { because, CacheError, fail } from '../errors/cache-error.js';
import { AUTH_TAG, type Bytes, ENCRYPTED, SALT, SALT_AND_IV } from '../kernel/format.js';
import type { Frame } from '../kernel/kernel.js';
import { checkMaterial, subtle, toRootKey, utf8 } from './key-source.js';
import type { KeyFunction } from './types.js';

export type CheckedKey = Bytes | CryptoKey | KeyFunction;

export interface Cipher {
  /** Fills in the salt, IV and tag, and encrypts the payload in place if the record's flags ask for that. */
  seal(frame: Frame): Promise<void>;
  /** Authenticates a record and gives its payload. */
  open(frame: Frame): Promise<Uint8Array>;
}

/** GCM with random IVs allows 2^32 messages for a key. This stays 256 times below that. */
const MESSAGES_PER_SUBKEY = 2 ** 24;
const REMEMBERED_SUBKEYS = 512;

/** Gives the subkey for a salt. */
type Keyring = (salt: Bytes) => CryptoKey | Promise<CryptoKey>;

function keyring(root: CryptoKey): Keyring {
  const subkeys = new Map<string, Lazy<CryptoKey>>();
  const derive = async (salt: Bytes): Promise<CryptoKey> => {
    const hkdf = { name: 'HKDF', hash: 'SHA-256', salt, info: utf8('stashline/v1 record') };
    const usages: KeyUsage[] = ['encrypt', 'decrypt'];
    return root.usages.includes('deriveKey')
      ? subtle().deriveKey(hkdf, root, { name: 'AES-GCM', length: 256 }, false, usages)
      : subtle().importKey('raw', await subtle().deriveBits(hkdf, root, 256), 'AES-GCM', false, usages);
  };
  // Most records in a row have one writer, and comparing a salt is quicker than naming it.
  let last: [salt: Bytes, subkey: Lazy<CryptoKey>] | undefined;
  return (salt) => {
    if (!last?.[0].every((byte, i) => byte === salt[i])) {
      const name = salt.join();
      if (subkeys.size >= REMEMBERED_SUBKEYS) subkeys.clear();
      last = [salt, subkeys.get(name) ?? lazy(() => derive(salt))];
      subkeys.set(name, last[1]);
    }
    return last[1]();
  };
}

/** Everything before `split` is associated data. In a record that is sealed but not encrypted, that includes the payload. */
function gcm({ record, start, end }: Frame): [parameters: AesGcmParams, split: number] {
  const split = record[3] & ENCRYPTED ? start : end;
  const iv = record.subarray(start - SALT_AND_IV + SALT, start);
  return [{ name: 'AES-GCM', iv, additionalData: record.subarray(0, split) }, split];
}

/** The first key seals. All are tried, in order, to open. */
export function createCipher(
  keys: CheckedKey[],
  isPersistent?: () => boolean,
  messagesPerSubkey = MESSAGES_PER_SUBKEY,
): Cipher {
  const rings = keys.map((key) => {
    const ring: Lazy<Keyring> = lazy(async () => {
      return keyring(
        await toRootKey(
          typeof key === 'function'
            ? checkMaterial(await key({ forget: ring.forget, persistent: isPersistent?.() }))
            : key,
        ),
      );
    });
    return ring;
  });
  let writerSalt: Bytes;
  let sealed = 0;

  return {
    async seal(frame) {
      let ring: Keyring;
      try {
        ring = await rings[0]();
      } catch (error) {
        throw error instanceof CacheError ? error : because('STORE_FAILED', 'An encryption key is unavailable', error);
      }
      if (sealed++ % messagesPerSubkey === 0) writerSalt = crypto.getRandomValues(new Uint8Array(SALT));
      const { record, start, end } = frame;
      const [parameters, split] = gcm(frame);
      record.set(writerSalt, start - SALT_AND_IV);
      crypto.getRandomValues(parameters.iv as Bytes);
      const subkey = await ring(writerSalt);
      record.set(new Uint8Array(await subtle().encrypt(parameters, subkey, record.subarray(split, end))), split);
    },

    async open(frame) {
      const { record, start, end } = frame;
      const salt = record.slice(start - SALT_AND_IV, start - SALT_AND_IV + SALT);
      const [parameters, split] = gcm(frame);
      let keyFailure: unknown;
      for (const ring of rings) {
        let subkey: CryptoKey | undefined;
        try {
          subkey = await (await ring())(salt);
          const plain = await subtle().decrypt(parameters, subkey, record.subarray(split, end + AUTH_TAG));
          return split === start ? new Uint8Array(plain) : record.subarray(start, end);
        } catch (error) {
          if (!subkey) keyFailure ??= error;
        }
      }
      if (keyFailure) throw because('DECRYPT_FAILED', 'An encryption key is unavailable', keyFailure);
      return fail('DECRYPT_FAILED', 'No key opens this record: add its key to `previous`, or delete the entry.');
    },
  };
}
