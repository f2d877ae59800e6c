import { allEnded } from '../../src/async/promises.js';
import { randomToken } from '../../src/crypto/random.js';
import type { Bytes } from '../../src/kernel/format.js';
import { matching, optionsParser, refuse } from '../../src/options/parse.js';
import { type Size, size } from '../../src/options/size.js';
import { textDecoder, textEncoder } from '../../src/runtime/globals.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { nameOf } from '../../src/store/bytes/names.js';
import { join, partNumbers, split } from '../../src/store/bytes/parts.js';
import { byteStore } from '../../src/store/bytes/store.js';
import type { Store } from '../../src/store/contract.js';
import { type Commands, commandsOf, type MemcachedClient } from './clients.js';

export type { MemcachedClient };

export interface MemcachedStoreOptions {
  /** Starts every key, so that the server can hold other data too. Default: `'stashline:'`. */
  prefix?: string | undefined;
  /** The server's item size limit (`-I`). A larger record goes in parts. Default: 1 MiB. */
  maxItemSize?: Size | undefined;
}

/** With a prefix of 50 at most, this stays within Memcached's 250. */
const LONGEST_NAME = 200;
/** The limit on an item covers its key and the server's own header. */
const ITEM_OVERHEAD = 512;
const THIRTY_DAYS = 2_592_000;
/** Read as an envelope, its first four bytes would claim a head of over a gigabyte. */
const MANIFEST = /^parts (\S+) (\d+)$/;

/** Memcached takes a number above 30 days as a date, and 0 as never. Its clock ticks by the second, hence one more. */
function expiryOf(ttl: number): number {
  const seconds = Math.max(Math.ceil(ttl / 1000), 0) + 1;
  const date = Math.ceil(Date.now() / 1000) + seconds;
  return seconds <= THIRTY_DAYS ? seconds : date < 2 ** 31 ? date : 0;
}

function memcachedBackend(commands: Commands, prefix: string, partSize: number): Backend {
  const keyOf = async (id: string): Promise<string> => prefix + (await nameOf(id, LONGEST_NAME));
  const partKey = (token: string, i: number): string => `${prefix}#${token}.${i}`;
  const { getVersion } = commands;

  /** The record that an item is, or that it lists the parts of. */
  async function recordOf(item: Bytes | undefined): Promise<Bytes | undefined> {
    const manifest = item && item.length < 40 && MANIFEST.exec(textDecoder().decode(item));
    if (!manifest) return item;
    return join(await Promise.all(partNumbers(+manifest[2]).map((i) => commands.get(partKey(manifest[1], i)))));
  }

  /** Stores the parts of a large record. Those of the record that it replaces are left to the server's eviction. */
  async function itemFor(record: Bytes, expiry: number): Promise<Uint8Array> {
    if (record.length <= partSize) return record;
    const token = randomToken();
    const parts = split(record, partSize);
    await allEnded(parts.map((part, i) => commands.set(partKey(token, i), part, expiry)));
    return textEncoder().encode(`parts ${token} ${parts.length}`);
  }

  return {
    expires: true,
    lossy: true,
    get: async (id) => recordOf(await commands.get(await keyOf(id))),
    async put(id, record, { ttl }) {
      const expiry = expiryOf(ttl);
      await commands.set(await keyOf(id), await itemFor(record, expiry), expiry);
    },
    delete: async (id) => commands.delete(await keyOf(id)),
    guarded:
      getVersion &&
      (async (id, work) => {
        const { bytes, replace } = await getVersion(await keyOf(id));
        let isApplied = true;
        const result = await work({
          get: () => recordOf(bytes),
          async put(_, record, { ttl }) {
            const expiry = expiryOf(ttl);
            isApplied = await replace(await itemFor(record, expiry), expiry);
          },
          async delete() {
            isApplied = await replace(undefined, 0);
          },
        });
        return result && isApplied;
      }),
  };
}

/**
 * Keeps records in Memcached. Atomic calls need a client with compare-and-set, which `memcache-client` has.
 *
 * @example
 * createCache({ store: memcachedStore(new MemcacheClient({ server: 'localhost:11211' })) });
 */
export function memcachedStore(client: MemcachedClient, options?: MemcachedStoreOptions): Store {
  const commands = commandsOf(client);
  const { prefix = 'stashline:', maxItemSize = 2 ** 20 } = optionsParser({
    prefix: matching(/^[!-~]{1,50}$/, '1 to 50 ASCII characters with no space'),
    maxItemSize: size,
  })(options);
  if (maxItemSize < 4096) refuse('maxItemSize', '4 KiB or more', maxItemSize);
  const open = (): Backend => memcachedBackend(commands, prefix, maxItemSize - ITEM_OVERHEAD);
  return byteStore({ name: 'memcached', persistent: true, open });
}
