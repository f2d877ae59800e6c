import { fail } from '../errors/cache-error.js';
import { optionsParser, wholeNumber } from '../options/parse.js';
import { onWorkers } from '../runtime/detect.js';
import { isBytes } from '../runtime/realm.js';
import { toBase64 } from '../value/base64.js';
import { subtle, utf8 } from './key-source.js';

/**
 * Makes a random 256-bit secret as URL-safe text, to keep in a secret store and pass as `encryption.key`.
 *
 * @example
 * console.log(generateKey()); // once, then: wrangler secret put CACHE_KEY
 */
export function generateKey(): string {
  return toBase64(crypto.getRandomValues(new Uint8Array(32)))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replace('=', '');
}

export interface PassphraseOptions {
  /** Something stable and unique to the user or the app. It need not be secret. Default: `'stashline'`. */
  salt?: string | Uint8Array | undefined;
  /** PBKDF2 rounds. Default: 100,000, the most that Cloudflare Workers allow. */
  iterations?: number | undefined;
}

const WORKERS_CAP = 100_000;

/**
 * Stretches a passphrase into a key with PBKDF2-SHA-256, on first use.
 *
 * @example
 * createCache({ encryption: { key: passphraseKey(typed, { salt: user.id, iterations: 600_000 }) } });
 */
export function passphraseKey(passphrase: string, options?: PassphraseOptions): () => Promise<Uint8Array> {
  if (typeof passphrase !== 'string' || !passphrase) fail('INVALID_OPTION', 'A passphrase must be a non-empty string.');
  const { salt = utf8('stashline'), iterations = WORKERS_CAP } = optionsParser({
    iterations: wholeNumber,
    salt(input) {
      if (typeof input === 'string' && input) return utf8(input);
      if (isBytes(input) && input.length) return new Uint8Array(input);
      return fail('INVALID_OPTION', 'salt must be a non-empty string or Uint8Array.');
    },
  })(options);
  // Local workerd lifts the cap, so without this check the failure would first show in production.
  if (iterations > WORKERS_CAP && onWorkers()) {
    fail('INVALID_OPTION', 'Cloudflare Workers allow 100,000 iterations at most: lower them, or use generateKey().');
  }
  return async () => {
    // One passphrase has different code points on different keyboards.
    const base = await subtle().importKey('raw', utf8(passphrase.normalize('NFC')), 'PBKDF2', false, ['deriveBits']);
    return new Uint8Array(await subtle().deriveBits({ name: 'PBKDF2', hash: 'SHA-256', salt, iterations }, base, 256));
  };
}
