import { ignore } from '../async/promises.js';
import { type Join, share } from '../async/shared-work.js';
import { CacheError, fail, storeError } from '../errors/cache-error.js';
import { type Duration, duration } from '../options/duration.js';
import { list, optionsParser } from '../options/parse.js';
import { onWorkers } from '../runtime/detect.js';
import { isError } from '../runtime/realm.js';
import { createBreaker } from './breaker.js';
import { createBypass } from './bypass.js';
import { store } from './check.js';
import type { Change, Connection, Item, Scope, Store, StoreContext, Write } from './contract.js';
import { createTickets, hasChanged, type Ticket } from './tickets.js';

export interface TieredOptions {
  /** How long an upper store keeps a copy, which bounds how late it can be with others' writes. Default: 1 minute. */
  ttl?: Duration | undefined;
}

/**
 * Stacks stores, fastest first. The last one holds the truth, and the others hold short-lived copies.
 *
 * @example
 * createCache({ name: 'my-site', store: tieredStore(cacheApiStore(), kvStore(env.CACHE), { ttl: '30s' }) });
 */
export function tieredStore(...stores: Store[] | [...Store[], TieredOptions]): Store {
  const last = stores.at(-1);
  const hasOptions = stores.length > 1 && typeof last === 'object' && !!last && !('open' in last);
  const { ttl = 60_000 } = optionsParser({ ttl: duration })(hasOptions ? last : undefined);
  const tiers = list(hasOptions ? stores.slice(0, -1) : stores, 'stores', store);
  if (!tiers.length) fail('INVALID_OPTION', 'tieredStore() needs at least one store.');
  return tiers.reduceRight((lower, upper) => ({
    name: `${upper.name}+${lower.name}`,
    persistent: lower.persistent,
    open: (context) => openPair(upper, lower, ttl, context),
  }));
}

const lowerIsDown = (): Error =>
  new CacheError('STORE_FAILED', 'The lower store is not answering, so it was not asked.');

const LARGEST_EDGE_BATCH = 16;

/**
 * A store that lags may take a write and hide it later, so the copy needs a fence of its own. Each is an error if it
 * could not be taken, and that store then does not get the write.
 */
class PairOfFences {
  constructor(
    readonly lower: unknown,
    readonly upper: unknown,
  ) {}
}

const fenceOf = ({ fence }: Write): PairOfFences =>
  fence instanceof PairOfFences ? fence : new PairOfFences(fence, undefined);

async function openPair(upperStore: Store, lowerStore: Store, ttl: number, context: StoreContext): Promise<Connection> {
  const tickets = createTickets<Change>();
  // Changes on their way to the upper store, with the ids that they touch (all ids, if absent).
  const underWay = new Map<Join<unknown>, Set<string> | undefined>();
  const report = (error: unknown): void => context.report(storeError(error));

  const bypass = createBypass(ttl, context.clock);
  /** Cloudflare's cache takes a call for each key, from the 50 that a free Worker also needs for its own `fetch`. */
  const isTooCostly = (batch: readonly unknown[]): boolean =>
    batch.length > LARGEST_EDGE_BATCH && upper.coherence === 'eventual' && onWorkers();

  const writeUpper = (writes: Write[]): Promise<(boolean | Error)[]> =>
    upper.write(writes).catch((error) => writes.map(() => storeError(error)));
  const drop = async (ids: readonly string[]): Promise<(boolean | Error)[]> => {
    const outcomes = await writeUpper(ids.map((id) => ({ id })));
    for (const [i, id] of ids.entries()) {
      if (isError(outcomes[i])) bypass.add(id);
      else bypass.delete(id);
    }
    return outcomes;
  };
  /** Copies go even for a soft invalidation, as the lower store still has the entries. */
  const invalidateUpper = ({ soft, ...scope }: Scope): Promise<void> =>
    upper.invalidate(scope).catch((error) => {
      bypass.addAll();
      throw error;
    });

  /**
   * Whether a write must fail for the copy that it could not remove, which others who share the upper store would be
   * given. On one that is late with others' writes in any case, they are promised no more than `ttl`.
   */
  async function mayHideWrite(id: string): Promise<boolean> {
    return upper.coherence !== 'eventual' && !!(await upper.read([id]).catch(() => [true]))[0];
  }

  const settled = (ids?: readonly string[]): Promise<unknown> =>
    Promise.all(
      [...underWay]
        .filter(([, touched]) => !ids || !touched || ids.some((id) => touched.has(id)))
        .map(([join]) => join().finally(() => underWay.delete(join))),
    );
  const inTurn = <T>(ids: readonly string[] | undefined, change: () => Promise<T>): Promise<T> => {
    const work = settled(ids).then(change);
    const join = share(work.then(ignore, ignore));
    underWay.set(join, ids && new Set(ids));
    context.keepAlive(join().then(() => underWay.delete(join)));
    return work;
  };

  // The lower store's signals cover every change, so the upper store's own would only repeat them.
  const upper = await upperStore.open({ ...context, changed: ignore });
  const heard = (change: Change): void => {
    tickets.notify(change);
    if ('ids' in change)
      inTurn(change.ids, () => drop(change.ids)).then((outcomes) =>
        outcomes.filter((each) => isError(each)).forEach(report),
      );
    else {
      const scope = change.type === 'doubt' ? { prefix: context.root } : change;
      inTurn(undefined, () => invalidateUpper(scope)).catch(report);
    }
    context.changed(change);
  };
  const lower = await lowerStore.open({ ...context, changed: heard }).catch(async (error) => {
    await upper.close?.();
    throw error;
  });

  const breaker = createBreaker(lower, context);
  const readLower: Connection['read'] = async (ids, exact) =>
    breaker.isDown() ? ids.map(lowerIsDown) : breaker.watch(lower.read(ids, exact));

  /** A loaded value that the lower store could give no fence for is kept in the upper one alone, for its `ttl`. */
  async function writeLower(writes: readonly Write[]): Promise<(boolean | Error)[]> {
    const isSent = (write: Write): boolean => !isError(fenceOf(write).lower);
    const sent = writes.filter(isSent).map((write) => ({ ...write, fence: fenceOf(write).lower }));
    const outcomes = sent.length
      ? await breaker.watch(lower.write(sent)).catch((error) => sent.map(() => storeError(error)))
      : [];
    let next = 0;
    return writes.map((write) => (isSent(write) ? outcomes[next++] : true));
  }

  async function fenceBelow(id: string, tags: readonly string[]): Promise<unknown> {
    if (breaker.isDown()) return lowerIsDown();
    return breaker.watch(Promise.resolve(lower.fence?.(id, tags))).catch((cause) => {
      report(cause);
      return storeError(cause);
    });
  }

  /** Copies an item up, unless it has been outdated since its ticket was taken. */
  const copyOf = (ticket: Ticket<Change>, item: Item | undefined, fill?: boolean, fence?: unknown): Write =>
    item && !hasChanged(ticket, item.tags) && !isError(fence)
      ? {
          id: item.id,
          fill,
          fence,
          item: { ...item, pinned: false, keepUntil: Math.min(item.keepUntil, context.clock() + ttl) },
        }
      : { id: ticket.id };
  const withTickets = async <T>(ids: readonly string[], run: (taken: Ticket<Change>[]) => Promise<T>): Promise<T> => {
    const taken = ids.map((id) => tickets.open(id));
    try {
      return await run(taken);
    } finally {
      taken.forEach(tickets.close);
    }
  };

  return Object.assign(Object.create(lower) as Connection, {
    read: (ids, exact) =>
      exact || isTooCostly(ids)
        ? readLower(ids, exact)
        : withTickets(ids, async (taken) => {
            await settled(ids);
            const copies = await upper.read(ids).catch((error) => ids.map(() => storeError(error)));
            const now = context.clock();
            const outcomes: (Item | undefined | Error)[] = copies.map((copy) => {
              if (isError(copy)) report(copy);
              return isError(copy) || !(copy && copy.keepUntil > now) || bypass.has(copy.id) ? undefined : copy;
            });
            const missing = [...ids.keys()].filter((i) => !outcomes[i]);
            if (!missing.length) return outcomes;

            const found = await readLower(missing.map((i) => ids[i])).catch((error) =>
              missing.map(() => storeError(error)),
            );
            missing.forEach((i, n) => {
              outcomes[i] = found[n];
            });
            const hits = missing.filter((i) => outcomes[i] && !isError(outcomes[i]));
            const promote = () =>
              writeUpper(hits.map((i) => copyOf(taken[i], outcomes[i] as Item, true)).filter(({ item }) => item));
            if (hits.length) await inTurn(ids, promote);
            return outcomes;
          }),

    async write(writes) {
      const ids = writes.map(({ id }) => id);
      tickets.notify({ type: 'set', ids });
      try {
        return await withTickets(ids, async (taken) => {
          // A write that failed may have landed all the same, so its copy goes too.
          const outcomes = await writeLower(writes);
          if (isTooCostly(writes) && writes.every(({ fill }) => fill)) {
            ids.forEach(bypass.add);
            return outcomes;
          }
          return inTurn(ids, async () => {
            const copies = writes.map((write, i) =>
              copyOf(taken[i], outcomes[i] === true ? write.item : undefined, write.fill, fenceOf(write).upper),
            );
            tickets.notify({ type: 'set', ids });
            const copied = await writeUpper(copies);
            // A copy that could not be replaced must be removed, or it would hide the write.
            const stuck = [...ids.keys()].filter((i) => isError(copied[i]) || (copies[i].item && !copied[i]));
            const removed = stuck.length ? await drop(stuck.map((i) => ids[i])) : [];
            const settle = async (i: number, removal: boolean | Error): Promise<void> => {
              if (!isError(removal)) return;
              if (await mayHideWrite(ids[i])) outcomes[i] = removal;
              else report(removal);
            };
            await Promise.all(stuck.map((i, n) => settle(i, removed[n])));
            return outcomes;
          });
        });
      } finally {
        tickets.notify({ type: 'set', ids });
      }
    },

    async invalidate(scope) {
      try {
        await lower.invalidate(scope);
      } finally {
        tickets.notify({ type: 'invalidate', ...scope });
        await inTurn(undefined, () => invalidateUpper(scope));
        tickets.notify({ type: 'invalidate', ...scope });
      }
    },

    // The sweep must reach whichever store does not drop expired items by itself.
    expires: upper.expires && lower.expires,
    async prune(prefix, limit) {
      const asked = (tier: Connection): boolean => limit === Infinity || !tier.expires;
      if (asked(upper)) await upper.prune?.(prefix, limit);
      return (asked(lower) && (await lower.prune?.(prefix, limit))) || 0;
    },

    fence:
      lower.fence &&
      (async (id, tags) => {
        const fences = [
          fenceBelow(id, tags),
          lower.coherence === 'eventual' ? upper.fence?.(id, tags).catch(storeError) : undefined,
        ];
        const [below, above] = await Promise.all(fences);
        return new PairOfFences(below, above);
      }),

    lock: lower.lock && (async (name, release) => (breaker.isDown() ? undefined : lower.lock?.(name, release))),

    hint(id, tags) {
      upper.hint?.(id, tags);
      lower.hint?.(id, tags);
    },

    used(id) {
      upper.used?.(id);
      lower.used?.(id);
    },

    async close() {
      await settled();
      await Promise.all([upper.close?.(), lower.close?.()]);
    },
  } satisfies Partial<Connection>);
}
