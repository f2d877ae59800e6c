import type { KVNamespace } from '@cloudflare/workers-types/index.ts';
import { sleep } from '../../src/async/timers.js';
import { fail } from '../../src/errors/cache-error.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { nameOf, namePrefix } from '../../src/store/bytes/names.js';
import type { KvBinding } from './binding.js';
import { isMarkId, markReader } from './marks.js';

/** Fails to compile if Cloudflare's own type stops fitting ours. */
const _fits = (namespace: KVNamespace): KvBinding => namespace;

const MAX_VALUE = 25 * 2 ** 20;
const MAX_METADATA = 1024;
const MAX_SECONDS = 2 ** 31 - 1;
const RETRIES = 3;

const WRITE_INTERVAL = 1050;
const REMEMBERED_WRITES = 10_000;
/** An invocation may make 1,000 calls, and a removal takes two. */
const PRUNE_LIMIT = 400;

/** KV takes one write a second for each key, and refuses the rest with a plain error. */
const isRateLimit = (error: unknown): boolean => /\b429\b/.test(`${error}`);

/** Gives whether the write was made. Unless it `mayGiveUp` when refused, it is, or this rejects. */
async function withRetries(write: () => Promise<void>, mayGiveUp?: boolean): Promise<boolean> {
  for (let retries = 0; ; retries++) {
    try {
      await write();
      return true;
    } catch (error) {
      if (retries === RETRIES || !isRateLimit(error)) throw error;
      if (mayGiveUp) return false;
      await sleep(WRITE_INTERVAL + Math.random() * 200 * retries);
    }
  }
}

export function kvBackend(binding: KvBinding, prefix: string, cacheTtl: number | undefined): Backend {
  const cacheSeconds =
    cacheTtl === undefined ? undefined : Math.min(Math.max(Math.ceil(cacheTtl / 1000), 30), MAX_SECONDS);
  const keyOf = async (id: string): Promise<string> => prefix + (await nameOf(id));
  const caching = cacheSeconds ? { cacheTtl: cacheSeconds } : {};
  const read = async (key: string): Promise<Uint8Array<ArrayBuffer> | undefined> => {
    const buffer = await binding.get(key, { type: 'arrayBuffer', ...caching });
    return buffer ? new Uint8Array(buffer) : undefined;
  };

  const many = async (keys: string[]): Promise<unknown> =>
    (binding as KVNamespace).get(keys, { type: 'text', ...caching });
  const readMark = markReader({ many, one: read, keyOf });

  const wroteAt = new Map<string, number>();
  async function write(id: string, send: (key: string) => Promise<void>, isFill?: boolean): Promise<boolean> {
    const key = await keyOf(id);
    // A fill that is refused has most likely lost to the same value from another isolate, unless we wrote last.
    const mayGiveUp = isFill && !(Date.now() - (wroteAt.get(key) ?? -Infinity) < WRITE_INTERVAL);
    const isWritten = await withRetries(() => send(key), mayGiveUp);
    if (wroteAt.size >= REMEMBERED_WRITES) wroteAt.clear();
    if (isWritten) wroteAt.set(key, Date.now());
    return isWritten;
  }

  async function put([id, bytes, { ttl, head }]: Parameters<Backend['put']>, isFill?: boolean): Promise<boolean> {
    if (bytes.length > MAX_VALUE) {
      fail('TOO_LARGE', 'Workers KV holds 25 MiB a record at most: split the value across several keys.');
    }
    // KV rejects lifetimes under 60 s, so the real deadline lives in the record and this one only collects garbage.
    const seconds = Math.max(Math.ceil(ttl / 1000), 60);
    const options = {
      ...(seconds <= MAX_SECONDS && { expirationTtl: seconds }),
      ...(JSON.stringify(head).length <= MAX_METADATA && { metadata: head }),
    };
    return write(id, (key) => binding.put(key, bytes.buffer, options), isFill);
  }

  return {
    eventual: true,
    expires: true,
    lag: Math.max(cacheSeconds ?? 0, 60) * 1000,
    pruneLimit: PRUNE_LIMIT,
    get: async (id) => (isMarkId(id) ? readMark(id) : read(await keyOf(id))),
    put: async (...args) => void (await put(args)),
    tryPut: (...args) => put(args, true),
    delete: async (id) => void (await write(id, (key) => binding.delete(key))),

    async *list(idPrefix) {
      let cursor: string | undefined;
      do {
        // A page can be empty before the listing is complete.
        const page = await binding.list({ prefix: prefix + namePrefix(idPrefix), ...(cursor && { cursor }) });
        for (const { name, metadata } of page.keys) {
          const listed = typeof metadata === 'string' ? metadata : await read(name);
          if (listed) yield listed;
        }
        cursor = page.list_complete ? undefined : page.cursor;
      } while (cursor);
    },
  };
}
