import { allEnded } from '../../async/promises.js';
import { closedError } from '../../errors/cache-error.js';
import { DURABLE } from '../../store/ids.js';
import type { Core } from '../core.js';
import type { MayJoin } from '../state/order.js';
import { listItems } from '../storage/list-items.js';
import type { WriteRequest } from '../storage/storage.js';
import type { DurableRecords, RecordChange } from './interface.js';

export function createRecords(core: Core, namespace: string): DurableRecords {
  const { storage, events, maintenance, codec, root } = core;
  const { entries, order, status } = core.state;
  const prefix = `${namespace}${DURABLE}:`;

  const toRequest = (id: string, { value, ...options }: Omit<RecordChange, 'key'>): WriteRequest => ({
    id,
    ...options,
    durable: true,
    entry: value === undefined ? undefined : entries.create(id, entries.encode(value), { pinned: true }),
  });

  return {
    types: codec.types,

    inTurn<Item, Result>(work: (items: Item[]) => Promise<Result[]>, mayJoin?: MayJoin<Item>) {
      const run = (items: Item[]): Promise<Result[]> => storage.use(() => work(items));
      return async (item: Item) => {
        if (status.closing) throw closedError();
        maintenance.beforeCall?.();
        return order.writeTogether(prefix, item, run, mayJoin);
      };
    },

    async get(key) {
      const { item, entry } = await storage.readExact(prefix + key, {});
      return { bytes: item?.bytes, value: entry && (entries.copyValue(entry) as never) };
    },

    items: () => listItems(storage, prefix),

    async commit(changes) {
      const requests = changes.map(({ key, ...change }) => toRequest(prefix + key, change));
      const transactions = await storage.use((connection) => connection.transactions);
      const writing = requests.map(async (request, i) => {
        const isApplied = await storage.write({ ...request, withNext: transactions && i < requests.length - 1 });
        // A removal also gives `false` where there was nothing to remove.
        return isApplied || request.expect === undefined;
      });
      return (await allEnded(writing)).every(Boolean);
    },

    watch: (listener) => events.on(prefix, 'set', listener),

    protect: () => storage.write(toRequest(`${root}${DURABLE}:`, { value: 1 })),

    isClosed: () => !!status.closing,
  };
}
