import { batcher } from '../../async/batch.js';
import { allEnded, ignore } from '../../async/promises.js';
import { hasCode, ifDamaged, storeError } from '../../errors/cache-error.js';
import type { Change, Connection, Item, ItemInfo, Store, StoreContext, Write } from '../contract.js';
import { isDurable, rootOf } from '../ids.js';
import { isExpected } from '../items.js';
import { tellEvicted } from '../signals.js';
import { createTagHints } from '../tag-hints.js';
import type { Backend, OpenBackend } from './backend.js';
import type { BudgetTracker } from './budget-tracker.js';
import { itemOf } from './envelope.js';
import { createEnvelopeMap, type EnvelopeMap } from './envelope-map.js';
import { hideLag } from './lag.js';
import { createMarks, type Fence, type MarkView, marksOver, marksUnder, stampOf } from './marks.js';
import { createSeenWrites } from './seen-writes.js';

export interface ByteStoreOptions {
  name: string;
  persistent: boolean;
  open: OpenBackend;
}

/**
 * Makes a store from an engine that can only get, put and delete bytes. Tags, namespaces and `clear()` work
 * through marks.
 *
 * @example
 * const store = byteStore({ name: 'r2', persistent: true, open: () => ({ get, put, delete: remove }) });
 */
export function byteStore({ name, persistent, open }: ByteStoreOptions): Store {
  return { name, persistent, open: async (context) => connectBackend(await open(context), context) };
}

export interface Extras {
  tracker?: BudgetTracker | undefined;
  /** Tells every connection of evictions. Default: only this one. */
  tell?: ((change: Change) => void) | undefined;
}

/** A namespace that no user can name. Its mark changes whenever marks are removed, and is part of every fence. */
const generationOf = (id: string): string => `${rootOf(id)}%generation/`;
/** Removing marks costs the loads under way their fill, so a sweep waits for this many. */
const MIN_UNUSED_MARKS = 100;
/** A batch of more writes than this makes no call that it can do without. */
const BULK = 32;
/** A prune finishes this many removals before it starts more, so that one which is cut short has made progress. */
const PRUNE_SLICE = 50;

const holds = (fence: Fence, current: Fence): boolean =>
  [...fence].every(([mark, token]) => (current.get(mark) ?? token) === token);

export function connectBackend(backend: Backend, context: StoreContext, extras: Extras = {}): Connection {
  const { clock } = context;
  const { tracker, tell = context.changed } = extras;
  const direct = createEnvelopeMap(backend, clock);
  const engine = backend.lag ? hideLag(direct, backend.lag, context) : direct;
  const marks = createMarks(engine, backend, clock);
  const hints = createTagHints();
  const seenWrites = createSeenWrites(clock);
  const tracked = tracker?.open(engine, context, tell);
  const envelopes = tracked?.envelopes ?? engine;
  const exclusive = <T>(work: () => Promise<T>): Promise<T> => {
    const trackedWork = tracked ? () => tracked.during(work) : work;
    return backend.exclusive?.(trackedWork) ?? trackedWork();
  };
  /** No item needs sweeping before this time, as far as this connection knows. */
  let nextDeadline = -Infinity;

  const guarded = (id: string, work: (envelopes: EnvelopeMap) => Promise<boolean>): Promise<boolean> =>
    backend.guarded?.(id, (view) => work(createEnvelopeMap(view, clock))) ?? work(envelopes);

  const collectsMarks = !!backend.exclusive && !!backend.list && !backend.lossy;
  async function fenceOf(view: MarkView, id: string, tags: readonly string[], recent?: boolean): Promise<Fence> {
    const parts = await Promise.all([
      view.tokens(id, tags, recent),
      collectsMarks ? view.tokens(`${generationOf(id)}:`, []) : [],
      backend.eventual ? [] : view.expiriesOfId(id),
    ]);
    return new Map(parts.flatMap((part) => [...part]));
  }

  /** For use once all that marks hide under the prefix is gone, and while no other writer runs. */
  async function collectMarks(prefix: string, needed: Set<string>, atLeast: number): Promise<void> {
    if (!collectsMarks) return;
    const unused = (await marksUnder(engine, prefix)).filter(
      (mark) => !needed.has(mark) && mark !== `:${generationOf(prefix)}`,
    );
    if (unused.length < atLeast) return;
    await marks.invalidate({ prefix: generationOf(prefix) });
    await allEnded(unused.map((mark) => engine.delete(mark)));
  }

  const readOne = async (
    envelopes: EnvelopeMap,
    id: string,
    view: MarkView,
    exact?: boolean,
  ): Promise<Item | undefined> => {
    // Where marks are remembered, those read with the entry also serve as the fence of a load that follows.
    const [envelope] = await Promise.all([envelopes.get(id), backend.eventual && view.prefetch(id, hints.of(id))]);
    const head = envelope && (await view.shown(envelope.head, exact));
    seenWrites.saw(id, head);
    if (!head) return undefined;
    if (backend.eventual) hints.note(id, head.tags);
    const item = itemOf({ ...envelope, head });
    return exact ? { ...item, fence: await fenceOf(view, id, head.tags) } : item;
  };

  const writeOne = async (envelopes: EnvelopeMap, write: Write, view: MarkView, bulk: boolean): Promise<boolean> => {
    const { id, item, expect, fill } = write;
    let stored: Item | undefined;
    if (!item || expect !== undefined) {
      stored = await readOne(envelopes, id, view).catch((error) => {
        // A removal goes ahead whatever is there, and damaged bytes count as none.
        if (expect !== undefined && !hasCode(error, 'CORRUPT')) throw error;
        return undefined;
      });
    }
    if (!isExpected(write, stored)) return false;
    if (!item) {
      await envelopes.delete(id, { bulk });
      return !!stored && stored.keepUntil > clock();
    }
    // An item that is stamped with an old token is born hidden. Only a fill can risk that, to save a round trip.
    const fence = write.fence as Fence | undefined;
    const [tokens, current] = await Promise.all([
      view.tokens(id, item.tags, fill),
      fence && fenceOf(view, id, item.tags, fill),
    ]);
    if (fence && current && !holds(fence, current)) return false;
    const seen = fence?.get(id);
    if (seen && seenWrites.wasExpired(id, seen, (await envelopes.get(id).catch(ifDamaged))?.head)) return false;
    const { bytes, fence: _, ...about } = item;
    nextDeadline = Math.min(nextDeadline, item.keepUntil);
    // Cloudflare's cache can drop a put without a word, which must not leave the old value in place.
    if (backend.lossy && backend.eventual && !fill) await envelopes.delete(id);
    if (backend.eventual) hints.note(id, item.tags);
    const written = await envelopes.put({ ...about, stamp: stampOf(tokens, item) }, bytes, {
      fill,
      bulk,
      durable: isDurable(write),
    });
    seenWrites.saw(id, written?.head);
    // With no lock and no entry to compare with, an `expire` can have come between the check and the put.
    if (!written || !fence || seen || backend.exclusive || backend.eventual) return !!written;
    if (holds(fence, await marks.view().expiriesOfId(id))) return true;
    await engine.delete(id);
    return false;
  };

  const takeFence = batcher(async (loads: [id: string, tags: readonly string[]][]) => {
    const view = marks.view();
    return loads.map(async ([id, tags]): Promise<Fence> => {
      // The load's own read may have been answered by an upper tier, and on KV only the entry tells of an `expire`.
      const unseen = backend.lag && seenWrites.of(id) === undefined && readOne(envelopes, id, view).catch(ifDamaged);
      const [tokens] = await Promise.all([fenceOf(view, id, tags, true), unseen]);
      const seen = seenWrites.of(id);
      return seen ? new Map(tokens).set(id, seen) : tokens;
    });
  });

  async function* list(prefix: string): AsyncIterable<ItemInfo> {
    const view = marks.view();
    for await (const listed of envelopes.list(prefix)) {
      const head = await view.shown(listed);
      if (head) yield head;
    }
  }

  async function prune(prefix: string, limit: number, minUnused = MIN_UNUSED_MARKS): Promise<number> {
    const view = marks.view();
    const now = clock();
    const most = Math.min(limit, backend.pruneLimit ?? Infinity);
    const removals: Promise<boolean>[] = [];
    let count = 0;
    const expired: string[] = [];
    const needed = new Set<string>();
    let soonest = Infinity;
    for await (const head of envelopes.list(prefix)) {
      const isHidden = !(await view.shown(head, true));
      if ((!isHidden && head.keepUntil > now) || count >= most) {
        for (const mark of collectsMarks ? marksOver(head.id, head.tags) : []) needed.add(mark);
        soonest = Math.min(soonest, isHidden ? -Infinity : head.keepUntil);
        continue;
      }
      if (!isHidden) expired.push(head.id);
      // A listing can be out of date, and the item may have been written again.
      const removal = guarded(head.id, async (envelopes) => {
        if ((await envelopes.get(head.id))?.head.write === head.write) await envelopes.delete(head.id, { bulk: true });
        return true;
      });
      removals.push(removal);
      removal.catch(ignore);
      if (++count % PRUNE_SLICE === 0) await allEnded(removals.splice(0));
      if (count === backend.pruneLimit && !collectsMarks) {
        soonest = -Infinity;
        break;
      }
    }
    await allEnded(removals);
    await collectMarks(prefix, needed, minUnused);
    if (prefix === context.root && backend.exclusive) nextDeadline = soonest;
    tellEvicted(tell, expired, 'expired');
    return count;
  }

  return {
    coherence: backend.eventual ? 'eventual' : 'none',
    atomic: !!(backend.exclusive ?? backend.guarded),
    softInvalidation: marks.canExpire,
    expires: backend.expires,
    budget: tracker?.budget,
    used: tracked?.used,
    hint: backend.eventual ? hints.guess : undefined,
    read(ids, exact) {
      const view = marks.view();
      return Promise.all(ids.map((id) => readOne(envelopes, id, view, exact).catch(storeError)));
    },
    write: (writes) =>
      exclusive(() => {
        const view = marks.view();
        const bulk = writes.length > BULK;
        // Marks that were read before an entry could hide it, though another process has only just written it.
        const viewToCompare = (): MarkView => (backend.guarded ? marks.view() : view);
        const apply = (write: Write): Promise<boolean> =>
          write.expect === undefined && !(write.fence as Fence | undefined)?.has(write.id)
            ? writeOne(envelopes, write, view, bulk)
            : guarded(write.id, (envelopes) => writeOne(envelopes, write, viewToCompare(), bulk));
        return Promise.all(writes.map((write) => apply(write).catch(storeError)));
      }),
    invalidate: (scope) =>
      exclusive(async () => {
        try {
          if (!scope.tags) {
            await tracked?.forget(scope.prefix);
            await backend.purge?.(scope.prefix);
          }
        } finally {
          await marks.invalidate(scope);
        }
        // The marks name tags and namespaces, which a logout should not leave behind.
        if (scope.soft) return;
        if (!scope.tags) return backend.purge && collectMarks(scope.prefix, new Set([`:${scope.prefix}`]), 1);
        nextDeadline = -Infinity;
        // What a mark hides would go on taking its share of the budget.
        if (tracked) await prune(scope.prefix, Infinity);
      }),
    fence: (...load) => takeFence(load),
    outdate: backend.eventual ? undefined : (id) => exclusive(() => marks.outdate(id)),
    list: backend.list && list,
    // A sweep, which has a limit, lists only when something can be due.
    prune:
      backend.list &&
      (async (prefix, limit) =>
        limit < Infinity && clock() < nextDeadline
          ? 0
          : exclusive(() => prune(prefix, limit, limit < Infinity ? MIN_UNUSED_MARKS : 1))),
  };
}
