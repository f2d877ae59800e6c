// The floor under the rows that peers lead: the same encrypted records in the same rows of IndexedDB, with no cache
// around them. There are no locks, budget, hot tier, events or time limits. A miss still takes and checks its fence.

import { openDB, unwrap } from 'idb';
import { readLog } from '../../adapters/indexeddb/invalidations.js';
import { readItems, readTransactions } from '../../adapters/indexeddb/reads.js';
import { commitOf } from '../../adapters/indexeddb/requests.js';
import { toRow } from '../../adapters/indexeddb/rows.js';
import { createSchema, type Schema } from '../../adapters/indexeddb/schema.js';
import { batcher } from '../../src/async/batch.js';
import { createCipher } from '../../src/crypto/cipher.js';
import { kernelChooser } from '../../src/kernel/choose.js';
import { WASM_MODULE } from '../../src/kernel/embedded.js';
import { fromEmbeddedText } from '../../src/kernel/embedded-text.js';
import { type CodecSettings, readRecord, writeRecord } from '../../src/record/codec.js';
import type { Item } from '../../src/store/contract.js';
import { encodeValue } from '../../src/value/encode.js';
import type { Library } from './libraries.js';

export async function floor(): Promise<Library> {
  const db = await openDB<Schema>('floor', undefined, { upgrade: createSchema });
  const kernel = kernelChooser(() => new WebAssembly.Module(fromEmbeddedText(WASM_MODULE)))('wasm');
  const cipher = createCipher([crypto.getRandomValues(new Uint8Array(32))]);
  const codec: CodecSettings = { kernel: () => kernel, cipher, compression: 'lz4', types: [] };

  const inReadTransaction = readTransactions();
  const read = batcher((ids: string[]) => inReadTransaction(db, ids.length === 1, (tx) => readItems(tx, ids)));
  const takeFence = batcher(async (keys: unknown[]) => keys.fill(await inReadTransaction(db, true, readLog)));
  const write = async (change: (entries: IDBObjectStore) => void, isFenced?: boolean): Promise<unknown> => {
    const tx = db.transaction(['entries', 'state'], 'readwrite', { durability: 'relaxed' });
    if (isFenced) await readLog(tx);
    change(unwrap(tx).objectStore('entries'));
    tx.commit();
    return commitOf(tx);
  };

  const put = batcher(async (batch: [item: Item, isFenced: boolean][]) => {
    await write((entries) => {
      for (const [item] of batch) entries.put(toRow(item), item.id);
    }, batch[0][1]);
    return batch;
  });

  async function get(key: string): Promise<unknown> {
    const id = `app/:${key}`;
    const item = (await read(id)) as Item | undefined;
    return item && (await readRecord(codec, id, item.bytes, false)).value.firstCopy;
  }

  async function set(key: string, value: unknown, isFenced = false): Promise<unknown> {
    const createdAt = Date.now();
    const about = { id: `app/:${key}`, createdAt, expiresAt: createdAt + 300_000, tags: ['users'], pinned: false };
    const rest = { staleWhileRevalidate: 0, staleIfError: 0, version: undefined, encrypt: true, size: 0 };
    const bytes = await writeRecord(codec, { ...about, ...rest, value: encodeValue(value, []) });
    return put([{ ...about, bytes, keepUntil: about.expiresAt }, isFenced]);
  }

  return {
    name: 'the floor',
    get,
    set,
    clear: () => write((entries) => entries.clear()),
    async getOrSet(key, load) {
      const stored = await get(key);
      if (stored !== undefined) return stored;
      await takeFence(key);
      const value = await load();
      await set(key, value, true);
      return value;
    },
  };
}
