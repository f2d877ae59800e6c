import { backOffDelay } from '../../async/back-off.js';
import { batcher } from '../../async/batch.js';
import { allEnded } from '../../async/promises.js';
import { sleep } from '../../async/timers.js';
import type { Cipher } from '../../crypto/cipher.js';
import { because, fail, hasCode, ifDamaged, storeError } from '../../errors/cache-error.js';
import { type Bytes, SEALED } from '../../kernel/format.js';
import type { Kernel } from '../../kernel/kernel.js';
import { callback, optionsParser } from '../../options/parse.js';
import type { Write } from '../../store/contract.js';
import { isDurable } from '../../store/ids.js';
import type { Cache } from '../api/cache.js';
import type { Progress } from '../api/types.js';
import type { Core } from '../core.js';
import { type Items, listItems } from '../storage/list-items.js';
import { CONTENDED } from '../write/read-modify-write.js';
import { coreOf } from './core-of.js';

export interface RekeyOptions {
  /** Hears how many of the records have been dealt with. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

/** At most this much is in memory at a time, or one record if that is larger. */
const PAGE = { records: 100, bytes: 4_000_000 };
const MAX_TRIES = 100;

/**
 * The record under the first key. Its value is not decoded, so this cache need not know the value's classes. A record
 * that no key has sealed gives nothing: to seal it would vouch for whoever wrote it.
 */
async function resealed(kernel: Kernel, cipher: Cipher, bytes: Bytes): Promise<Bytes | undefined> {
  const { flags, start, end } = kernel.parse(bytes);
  if (!(flags & SEALED)) return undefined;
  const record = new Uint8Array(bytes);
  record.set(await cipher.open({ record: bytes, start, end }), start);
  await cipher.seal({ record, start, end });
  kernel.finish(record);
  return record;
}

/** Gives a function that replaces one record with its resealed self. Calls of one tick share their trips. */
function resealer({ storage, codec }: Core, cipher: Cipher): (id: string) => Promise<void> {
  const read = batcher((ids: string[]) => storage.use((connection) => connection.read(ids, true)));
  const write = batcher((writes: Write[]) => storage.use((connection) => connection.write(writes)));

  return async (id) => {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const item = await read(id).catch(ifDamaged);
      const bytes = item && (await resealed(codec.kernel(), cipher, item.bytes).catch(ifDamaged));
      if (!bytes) return;
      const { fence, ...about } = item;
      const condition = storage.current()?.atomic ? { expect: item.bytes, expectedExpiry: item.expiresAt } : { fence };
      if (await write({ id, item: { ...about, bytes }, durable: isDurable({ id }), ...condition })) return;
      await sleep(backOffDelay(CONTENDED, tries));
    }
    fail('STORE_FAILED', 'Other writers kept changing an entry: run rekey() again.');
  };
}

async function* pagesOf(items: Items): AsyncIterable<string[]> {
  const page: string[] = [];
  let bytes = 0;
  for await (const { id, size } of items) {
    bytes += size;
    if (page.push(id) < PAGE.records && bytes < PAGE.bytes) continue;
    bytes = 0;
    yield page.splice(0);
  }
  if (page.length) yield page;
}

/**
 * Seals every record of the whole cache again under `key`, so that the keys in `previous` can go. It can be cut off and
 * run again. If it could not open a record, it leaves that one, does the rest, and rejects.
 *
 * @example
 * await rekey(createCache({ store, encryption: { key: newKey, previous: [oldKey] } }));
 */
export async function rekey<Types>(cache: Cache<Types>, options?: RekeyOptions): Promise<void> {
  const core = coreOf(cache, 'rekey');
  const { storage, root, state } = core;
  const { onProgress } = optionsParser({ onProgress: callback<(progress: Progress) => void> })(options);
  const reseal = resealer(
    core,
    core.codec.cipher ?? fail('INVALID_OPTION', 'rekey() needs the cache to have `encryption`.'),
  );

  // What is past keeping may be in no listing, and would be left with a key that is gone.
  await core.invalidation.prune(root);
  let total = 0;
  if (onProgress) for await (const _ of listItems(storage, root)) total++;

  let done = 0;
  let unopened = 0;
  let firstFailure: unknown;
  function leave(error: unknown): void {
    if (!hasCode(error, 'DECRYPT_FAILED') && !hasCode(error, 'UNSUPPORTED')) throw storeError(error);
    unopened++;
    firstFailure ??= error;
  }
  for await (const page of pagesOf(listItems(storage, root))) {
    await allEnded(page.map((id) => state.order.write(id, () => reseal(id)).catch(leave)));
    done += page.length;
    onProgress?.({ done, total: Math.max(total, done) });
  }
  if (unopened) throw because('DECRYPT_FAILED', `rekey() could not open ${unopened} of the records`, firstFailure);
  if (done < total || !done) onProgress?.({ done, total: done });
}
