import { Buffer } from 'node:buffer';
import { fail } from '../../src/errors/cache-error.js';
import type { Bytes } from '../../src/kernel/format.js';
import { hasMethods, refuse } from '../../src/options/parse.js';
import { isBytes } from '../../src/runtime/realm.js';

/** A client from the `memcache-client` or `memjs` package. */
export interface MemcachedClient {
  get(key: string): unknown;
  set(key: string, value: never, options: never): unknown;
  delete(key: string): unknown;
}

/** The methods of `memcache-client` for compare-and-set. `memjs` has none. */
interface CasClient {
  gets(key: string): Promise<unknown>;
  add(key: string, value: Buffer, options: object): Promise<unknown>;
  cas(key: string, value: Buffer, options: object): Promise<unknown>;
}

/** A key as it was read. */
export interface Version {
  readonly bytes: Bytes | undefined;
  /** Stores these bytes, or with none, removes the key. Gives false if the key has changed since it was read. */
  replace(bytes: Uint8Array | undefined, expiry: number): Promise<boolean>;
}

export interface Commands {
  get(key: string): Promise<Bytes | undefined>;
  /** Only where the client has compare-and-set. */
  getVersion: ((key: string) => Promise<Version>) | undefined;
  set(key: string, bytes: Uint8Array, expiry: number): Promise<void>;
  delete(key: string): Promise<void>;
}

/** What another program left under the key may have been decoded as text or JSON. */
const bytesOf = (value: unknown): Bytes | undefined =>
  value == null ? undefined : new Uint8Array(isBytes(value) ? value : []);

const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The server's answer, where memcache-client rejects with one. */
const answerIn = (error: unknown): string | undefined => Object(error).cmdTokens?.[0];

async function getVersion(client: CasClient, key: string): Promise<Version> {
  const { value, casUniq } = Object(await client.gets(key));
  const bytes = bytesOf(value);
  return {
    bytes,
    async replace(next, expiry) {
      if (!bytes && !next) return true;
      if (bytes && !Number(casUniq))
        fail('UNSUPPORTED', 'Atomic calls need compare-and-set: start Memcached without -C.');
      // The protocol's `delete` compares nothing, so a removal stores an item that has already expired.
      const [buffer, lifetime] = next ? [bufferOf(next), expiry] : [Buffer.of(0), -1];
      try {
        await (bytes ? client.cas(key, buffer, { lifetime, casUniq }) : client.add(key, buffer, { lifetime }));
        return true;
      } catch (error) {
        if (/^(EXISTS|NOT_FOUND|NOT_STORED)$/.test(answerIn(error) ?? '')) return false;
        throw error;
      }
    },
  };
}

export function commandsOf(client: MemcachedClient): Commands {
  const isMemjs = hasMethods(client, 'perform');
  if (!hasMethods(client, 'get', 'set', 'delete') || !(isMemjs || hasMethods(client, 'xsend'))) {
    refuse('The argument of memcachedStore()', 'a client from memcache-client or memjs', client);
  }
  return {
    get: async (key) => bytesOf(Object(await client.get(key)).value),
    getVersion: hasMethods(client, 'gets', 'cas', 'add') ? (key) => getVersion(client as never, key) : undefined,
    async set(key, bytes, expiry) {
      const stored = await client.set(
        key,
        bufferOf(bytes) as never,
        (isMemjs ? { expires: expiry } : { lifetime: expiry }) as never,
      );
      if (stored === false) fail('STORE_FAILED', 'Memcached did not store the record.');
    },
    async delete(key) {
      try {
        await client.delete(key);
      } catch (error) {
        if (answerIn(error) !== 'NOT_FOUND') throw error;
      }
    },
  };
}
