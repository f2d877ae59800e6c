import { allEnded } from '../../async/promises.js';
import { fail, storeError } from '../../errors/cache-error.js';
import type { ItemInfo } from '../../store/contract.js';
import type { Storage } from './storage.js';

export type Items = AsyncIterable<ItemInfo>;

const PAGE = 250;

/** What the store holds under a prefix, once `after` has resolved. */
export async function* listItems(storage: Storage, prefix: string, after?: Promise<unknown>): Items {
  await after;
  const items = await storage.use(
    (connection) =>
      connection.list?.(prefix) ??
      fail('UNSUPPORTED', 'This store cannot list its keys. kvStore, indexedDbStore and memoryStore can.'),
  );
  try {
    yield* items;
  } catch (error) {
    throw storeError(error);
  }
}

/** The ids of the items that pass `test`, in pages that make good batches. */
export async function* inPages(items: Items, test: (info: ItemInfo) => boolean): AsyncIterable<string[]> {
  const page: string[] = [];
  for await (const info of items) if (test(info) && page.push(info.id) === PAGE) yield page.splice(0);
  yield page;
}

/** Removes the listed items that pass `test`, and gives how many. `removed` hears of each that was still kept. */
export async function removeListed(
  storage: Storage,
  prefix: string,
  test: (info: ItemInfo) => boolean,
  removed?: (id: string) => void,
): Promise<number> {
  let count = 0;
  for await (const page of inPages(listItems(storage, prefix), test)) {
    count += page.length;
    await allEnded(page.map(async (id) => (await storage.write({ id })) && removed?.(id)));
  }
  return count;
}
