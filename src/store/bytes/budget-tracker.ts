// A budget for an engine that keeps only bytes. Sizes are tracked in memory, from a listing. Each change first
// replaces a revision token in the engine, so a process that finds a token it does not know lists again.

import { throttle } from '../../async/batch.js';
import { allEnded, ignore } from '../../async/promises.js';
import { overBudget } from '../../errors/cache-error.js';
import { createBoundedMap } from '../bounded-map.js';
import type { Budget } from '../budget.js';
import type { Change, StoreContext } from '../contract.js';
import { isDurable, rootOf } from '../ids.js';
import { tellEvicted } from '../signals.js';
import type { EnvelopeMap } from './envelope-map.js';
import { putMark } from './mark-map.js';

interface TrackedItem {
  readonly id: string;
  readonly size: number;
  readonly keepUntil: number;
  readonly pinned: boolean;
}

/** One connection's use of the tracker. */
export interface TrackedConnection {
  /** Tracks sizes as it goes. It may be changed only inside `during`. */
  readonly envelopes: EnvelopeMap;
  during<T>(work: () => Promise<T>): Promise<T>;
  used(id: string): void;
  /** Call before removing all that is under a prefix. */
  forget(prefix: string): Promise<void>;
}

export interface BudgetTracker {
  readonly budget: Budget;
  open(engine: EnvelopeMap, context: StoreContext, tell: (change: Change) => void): TrackedConnection;
}

const revisionId = (root: string): string => `:${root}revision`;

export function createBudgetTracker(budget: Budget): BudgetTracker {
  const evicted = new Map<string, TrackedItem>();
  const items = createBoundedMap<TrackedItem>(budget, (item) => evicted.set(item.id, item));
  /** For each cache that has opened the store, the revision that the tracker reflects. */
  const revisions = new Map<string, string | undefined>();
  const revising = new Map<string, Promise<unknown>>();
  const inTurn = throttle(1);

  const under = (prefix: string): TrackedItem[] => items.values().filter(({ id }) => id.startsWith(prefix));

  function open(engine: EnvelopeMap, { root, clock }: StoreContext, tell: (change: Change) => void): TrackedConnection {
    if (!revisions.has(root)) revisions.set(root, undefined);
    /** The caches whose sizes are uncertain after a failed change. */
    const failed = new Set<string>();

    const admit = ({ id, keepUntil, pinned }: Omit<TrackedItem, 'size'>, size: number): boolean => {
      if (isDurable({ id })) return true;
      const item = { id, size, keepUntil, pinned };
      const fits = items.set(id, item, item, clock());
      if (fits) evicted.delete(id);
      return fits;
    };

    async function catchUp(root: string): Promise<void> {
      const revision = (await engine.get(revisionId(root)).catch(ignore))?.head.stamp;
      if (revision && revision === revisions.get(root)) return;
      const heads = new Map<string, TrackedItem & { createdAt: number }>();
      for await (const head of engine.list(root)) heads.set(head.id, head);
      for (const { id } of under(root)) if (!heads.has(id)) items.delete(id);
      // Pins go in first, so that a budget which has been lowered cannot turn them away for others.
      const oldestFirst = [...heads.values()].sort((a, b) => +b.pinned - +a.pinned || a.createdAt - b.createdAt);
      for (const head of oldestFirst) {
        const known = items.peek(head.id);
        if (known?.size === head.size && known.keepUntil === head.keepUntil && known.pinned === head.pinned) continue;
        if (!admit(head, head.size) && !head.pinned) evicted.set(head.id, head);
      }
      revisions.set(root, revision);
    }

    const revise = (id: string): Promise<unknown> | undefined => {
      const root = rootOf(id);
      if (revisions.has(root) && !revising.has(root)) {
        revising.set(
          root,
          // A full device must not stop removals, and without a revision every process lists again.
          putMark(engine, revisionId(root)).then(
            ({ token }) => revisions.set(root, token),
            () => engine.delete(revisionId(root)),
          ),
        );
      }
      return revising.get(root);
    };
    const change = async <T>(id: string, work: () => Promise<T>): Promise<T> => {
      try {
        await revise(id);
        return await work();
      } catch (error) {
        if (revisions.has(rootOf(id))) failed.add(rootOf(id));
        throw error;
      }
    };

    async function runTracked<T>(work: () => Promise<T>): Promise<T> {
      try {
        for (const root of revisions.keys()) await catchUp(root);
        return await work();
      } finally {
        const victims = [...evicted.values()];
        evicted.clear();
        await allEnded(victims.map(({ id }) => change(id, () => engine.delete(id)))).catch(ignore);
        for (const { id, keepUntil } of victims) tellEvicted(tell, [id], keepUntil > clock() ? 'budget' : 'expired');
        for (const root of failed) revisions.set(root, undefined);
        failed.clear();
        revising.clear();
      }
    }

    return {
      used: items.get,
      during: (work) => inTurn(() => runTracked(work)),
      async forget(prefix) {
        await revise(prefix);
        for (const { id } of under(prefix)) items.delete(id);
      },
      envelopes: {
        get: engine.get,
        list: engine.list,
        async put(head, bytes, kind) {
          if (revisions.has(rootOf(head.id)) && !admit(head, bytes.length)) throw overBudget();
          return change(head.id, () => engine.put(head, bytes, { durable: kind?.durable }));
        },
        delete(id) {
          items.delete(id);
          return change(id, () => engine.delete(id));
        },
      },
    };
  }
  return { budget, open };
}
