// KV reads up to 100 keys in one operation, but only as text. A mark is a head with no record, and a head is ASCII.
import { batcher, slices } from '../../src/async/batch.js';
import { ignore } from '../../src/async/promises.js';
import type { Bytes } from '../../src/kernel/format.js';
import { isMap } from '../../src/runtime/realm.js';
import { wrap } from '../../src/store/bytes/envelope.js';

interface Reads {
  /** Gives a Map of texts by key, unless the binding has no bulk read. */
  many(keys: string[]): Promise<unknown>;
  one(key: string): Promise<Bytes | undefined>;
  keyOf(id: string): Promise<string>;
}

const KEYS_A_READ = 100;
/** What comes before this in an envelope is not text, and arrives garbled. */
const HEAD_START = '[1,":';

export const isMarkId = (id: string): boolean => id.startsWith(':');

/** Text with no head in it gives bytes that are no envelope, and so counts as damaged. */
const toEnvelope = (text: unknown): Bytes | undefined =>
  typeof text === 'string' ? wrap(text.slice(text.indexOf(HEAD_START)), new Uint8Array()) : undefined;

/** Gives a function that reads a mark, together with the others of its tick. */
export function markReader({ many, one, keyOf }: Reads): (id: string) => Promise<Bytes | undefined> {
  let hasBulkRead = true;

  async function readSlice(keys: string[]): Promise<(Bytes | undefined)[]> {
    if (!hasBulkRead || keys.length === 1) return Promise.all(keys.map(one));
    const texts = await many(keys).catch(ignore);
    if (isMap(texts)) return keys.map((key) => toEnvelope(texts.get(key)));
    const envelopes = await Promise.all(keys.map(one));
    // KV itself works, so this is an older runtime, or a wrapper that takes one key.
    hasBulkRead = false;
    return envelopes;
  }

  return batcher(async (ids: string[]) => {
    const keys = await Promise.all(ids.map(keyOf));
    return (await Promise.all(slices(keys, KEYS_A_READ).map(readSlice))).flat();
  });
}
