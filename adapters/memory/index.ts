import { overBudget } from '../../src/errors/cache-error.js';
import { optionsParser } from '../../src/options/parse.js';
import { createBoundedMap } from '../../src/store/bounded-map.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf, NO_LIMIT } from '../../src/store/budget.js';
import type { Item, Store, StoreContext, Write } from '../../src/store/contract.js';
import { isDurable } from '../../src/store/ids.js';
import { groupsOf, infoOf, isExpected } from '../../src/store/items.js';
import { announcing, createHub, tellEvicted } from '../../src/store/signals.js';

/**
 * Keeps records in this process. It is the default store.
 *
 * @example
 * createCache({ store: memoryStore({ maxBytes: '100MB' }) });
 */
export function memoryStore(options?: BudgetOptions): Store {
  const budget = budgetOf(optionsParser(BUDGET_OPTIONS)(options));
  const hub = createHub();
  const tagged = new Map<string, Set<Item>>();
  const evicted: Item[] = [];

  const untag = (item: Item): void => {
    for (const tag of item.tags) if (tagged.get(tag)?.delete(item) && !tagged.get(tag)?.size) tagged.delete(tag);
  };
  const items = createBoundedMap<Item>(budget ?? NO_LIMIT, (item) => {
    untag(item);
    evicted.push(item);
  });
  const remove = (item: Item): string => {
    untag(item);
    items.delete(item.id);
    return item.id;
  };
  const under = (prefix: string, among = items.values()): Item[] => among.filter(({ id }) => id.startsWith(prefix));

  const apply = (write: Write, now: number): boolean | Error => {
    const { id, item } = write;
    const stored = items.peek(id);
    if (!item) return !!stored && !!remove(stored) && stored.keepUntil > now;
    const { bytes, keepUntil, pinned, tags } = item;
    if (!items.set(id, item, { size: bytes.length, keepUntil, pinned, isFree: isDurable(write) }, now))
      return overBudget();
    if (stored) untag(stored);
    for (const tag of tags) tagged.set(tag, (tagged.get(tag) ?? new Set<Item>()).add(item));
    return true;
  };

  async function open(context: StoreContext): ReturnType<Store['open']> {
    return announcing(
      {
        atomic: true,
        transactions: true,
        softInvalidation: true,
        budget,
        used: budget && items.get,
        read: async (ids) => ids.map(items.peek),
        write(writes) {
          const now = context.clock();
          const outcomes = groupsOf(writes).flatMap((group) => {
            const isAllowed = group.every((write) => isExpected(write, items.peek(write.id)));
            return group.map((write) => isAllowed && apply(write, now));
          });
          for (const { id, keepUntil } of evicted.splice(0)) {
            tellEvicted(hub.tell, [id], keepUntil > now ? 'budget' : 'expired');
          }
          return outcomes;
        },
        invalidate({ prefix, tags, soft }) {
          const now = context.clock();
          const candidates = tags?.flatMap((tag) => [...(tagged.get(tag) ?? [])]);
          for (const item of under(prefix, candidates)) {
            if (!soft) remove(item);
            else if (item.expiresAt > now) apply({ id: item.id, item: { ...item, expiresAt: now } }, now);
          }
        },
        async *list(prefix) {
          yield* under(prefix).map(infoOf);
        },
        async prune(prefix, limit) {
          const over = items.expired(context.clock(), (item) => item.id.startsWith(prefix), limit);
          return tellEvicted(hub.tell, over.map(remove), 'expired');
        },
      },
      hub.join(context),
    );
  }
  return { name: 'memory', persistent: false, open };
}
