import type { DBSchema } from 'idb';
import { lazy } from '../../src/async/shared-work.js';
import { subtle } from '../../src/crypto/key-source.js';
import type { KeyFunction } from '../../src/crypto/types.js';
import { because } from '../../src/errors/cache-error.js';
import { optionsParser, text } from '../../src/options/parse.js';
import { keepOpen } from './database.js';
import { begun, commitOf } from './requests.js';

export interface DeviceKeyOptions {
  /** Each name has its own key. Default: `'default'`. */
  name?: string | undefined;
}

interface KeySchema extends DBSchema {
  keys: { key: string; value: CryptoKey };
}

const makeKey = (): Promise<CryptoKey> => subtle().generateKey({ name: 'AES-GCM', length: 256 }, false, ['encrypt']);

const pageKey = /* @__PURE__ */ lazy(makeKey);

/**
 * A key that is made on first use and kept in this browser's IndexedDB. Scripts can use it but not read it.
 *
 * @example
 * createCache({ store: indexedDbStore(), encryption: { key: deviceKey() } });
 */
export function deviceKey(options?: DeviceKeyOptions): KeyFunction {
  const { name = 'default' } = optionsParser({ name: text })(options);
  const users = new Set<() => void>();
  // The connection stays open to hear of site data being cleared. Records sealed with the old key after that
  // would open nowhere once this page was gone.
  const database = keepOpen<KeySchema>(
    'stashline-keys',
    (db) => db.createObjectStore('keys'),
    () => {
      for (const forget of users) forget();
      users.clear();
    },
  );

  async function storedKey(): Promise<CryptoKey> {
    const stored = await database.use((db) => begun(db.transaction('keys')).store.get(name));
    if (stored) return stored;
    // WebCrypto cannot be awaited inside a transaction, so the key is made first, and kept only if no tab was quicker.
    const made = await makeKey();
    return database.use(async (db) => {
      // Losing this row would lose every record, so it waits for the disk.
      const tx = begun(db.transaction('keys', 'readwrite', { durability: 'strict' }));
      // WebKit gives `null` for a row that it can no longer read, and that row is replaced.
      const keep = async (): Promise<CryptoKey> =>
        (await tx.store.get(name)) ?? tx.store.put(made, name).then(() => made);
      const [key] = await Promise.all([keep(), commitOf(tx)]);
      return key;
    });
  }

  return (context) => {
    if (context) users.add(context.forget);
    // Records that end with the page need no key that outlasts it.
    return storedKey().catch((error) => {
      if (context?.persistent === false) return pageKey();
      const isForGood = !globalThis.indexedDB || error?.name === 'DataCloneError';
      throw isForGood
        ? because('UNSUPPORTED', 'This browser cannot keep a key: use passphraseKey() or memoryStore()', error)
        : error;
    });
  };
}
