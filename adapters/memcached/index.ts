import { textDecoder, textEncoder } from '../../src/globals.js';
import { matching, optionsParser, refuse } from '../../src/options/parse.js';
import { type Size, size } from '../../src/options/size.js';
import { allEnded } from '../../src/runtime.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { randomToken } from '../../src/store/bytes/envelope.js';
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
  return {
    expires: true,
    lossy: true,
    async get(id) {
      const bytes = await commands.get(await keyOf(id));
      const manifest = bytes && bytes.length < 40 && MANIFEST.exec(textDecoder().decode(bytes));
      if (!manifest) return bytes;
      return join(await Promise.all(partNumbers(+manifest[2]).map((i) => commands.get(partKey(manifest[1], i)))));
    },
    // The parts of a replaced record are left to the server's eviction.
    async put(id, bytes, { ttl }) {
      const expiry = expiryOf(ttl);
      if (bytes.length <= partSize) return commands.set(await keyOf(id), bytes, expiry);
      const token = randomToken();
      const parts = split(bytes, partSize);
      await allEnded(parts.map((part, i) => commands.set(partKey(token, i), part, expiry)));
      await commands.set(await keyOf(id), textEncoder().encode(`parts ${token} ${parts.length}`), expiry);
    },
    delete: async (id) => commands.delete(await keyOf(id)),
  };
}

/**
 * Keeps records in Memcached.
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
