import { Buffer } from 'node:buffer';
import { fail } from '../../src/errors.js';
import { hasMethods, refuse } from '../../src/options/parse.js';
import { isBytes } from '../../src/realm.js';

/** A client from the `memcache-client` or `memjs` package. */
export interface MemcachedClient {
  get(key: string): unknown;
  set(key: string, value: never, options: never): unknown;
  delete(key: string): unknown;
}

export interface Commands {
  get(key: string): Promise<Uint8Array<ArrayBuffer> | undefined>;
  set(key: string, bytes: Uint8Array, expiry: number): Promise<void>;
  delete(key: string): Promise<void>;
}

export function commandsOf(client: MemcachedClient): Commands {
  const isMemjs = hasMethods(client, 'perform');
  if (!hasMethods(client, 'get', 'set', 'delete') || !(isMemjs || hasMethods(client, 'xsend'))) {
    refuse('The argument of memcachedStore()', 'a client from memcache-client or memjs', client);
  }
  return {
    async get(key) {
      const { value } = Object(await client.get(key));
      // What another program left under the key may have been decoded as text or JSON.
      return value == null ? undefined : new Uint8Array(isBytes(value) ? value : []);
    },
    async set(key, bytes, expiry) {
      const value = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      const stored = await client.set(
        key,
        value as never,
        (isMemjs ? { expires: expiry } : { lifetime: expiry }) as never,
      );
      if (stored === false) fail('STORE_FAILED', 'Memcached did not store the record.');
    },
    async delete(key) {
      try {
        await client.delete(key);
      } catch (error) {
        if (Object(error).cmdTokens?.[0] !== 'NOT_FOUND') throw error;
      }
    },
  };
}
