// A cache's connection to the engine, wherever that runs.

import { oncePerTick, slices } from '../../src/async/batch.js';
import { corrupt } from '../../src/errors/cache-error.js';
import { MAX_USES } from '../../src/store/budget.js';
import type { Connection, StoreContext } from '../../src/store/contract.js';
import { EVERYTHING } from '../../src/store/items.js';
import { announcing, type Hub } from '../../src/store/signals.js';
import type { Calls, Notice } from './engine/engine.js';
import { createLastMiss } from './last-miss.js';
import type { Abilities } from './protocol.js';

export type Remote = <Name extends keyof Calls>(
  name: Name,
  ...args: Parameters<Calls[Name]>
) => Promise<ReturnType<Calls[Name]>>;

interface Parts {
  readonly call: Remote;
  readonly hub: Hub;
  readonly budget: Connection['budget'];
  readonly lock: Connection['lock'];
  /** The last connection has closed. */
  close(): Promise<void>;
}

export interface Connections {
  open(context: StoreContext, abilities: Abilities | undefined): Connection;
  count(): number;
  notify(notice: Notice): void;
}

/** Hits go to the engine with the next write, and until then those of this many entries are kept. */
const REMEMBERED_HITS = 10_000;
const PAGE = 500;

export function createConnections({ call, hub, budget, lock, close }: Parts): Connections {
  const contexts = new Set<StoreContext>();
  const hits = new Map<string, number>();
  const lastMiss = createLastMiss();
  const askForFence = oncePerTick(() => call('fence'));

  const fence: Connection['fence'] = async (id) => lastMiss.current()?.fence ?? askForFence(id);

  const read: Connection['read'] = async (ids, exact) => {
    const missing = exact && lastMiss.current()?.ids;
    if (missing && ids.every((id) => missing.has(id))) return ids.map(() => undefined);
    const noteMisses = lastMiss.expect();
    const [fence, ...outcomes] = await call('read', ids);
    noteMisses(
      ids.filter((_, i) => !outcomes[i]),
      fence,
    );
    return outcomes;
  };

  const change: Remote = (name, ...args) => {
    lastMiss.outdate();
    return call(name, ...args);
  };

  function used(id: string): void {
    if (hits.size >= REMEMBERED_HITS) hits.clear();
    hits.set(id, (hits.get(id) ?? 0) + 1);
  }

  function takeHits(): string[] {
    const ids = [...hits].flatMap(([id, count]) => Array<string>(Math.min(count, MAX_USES)).fill(id));
    hits.clear();
    return ids;
  }

  return {
    count: () => contexts.size,

    notify(notice) {
      if (notice.type === 'damage') for (const context of contexts) context.report(corrupt());
      else hub.tell(notice.type === 'evict' ? notice : EVERYTHING);
    },

    open(context, abilities) {
      contexts.add(context);
      return announcing(
        {
          atomic: true,
          transactions: true,
          softInvalidation: abilities?.canExpire,
          outdate: abilities?.canExpire ? (id) => change('outdate', id) : undefined,
          fence,
          lock,
          budget,
          used: budget && used,
          read,
          write: (writes) => change('write', writes, context.clock(), takeHits()),
          invalidate: (scope) => (scope.soft ? change('expire', scope, context.clock()) : change('invalidate', scope)),
          prune: (prefix, limit) => call('prune', prefix, limit, context.clock()),
          async *list(prefix) {
            for (const page of slices(await call('ids', prefix), PAGE)) yield* await call('describe', page);
          },
          async close() {
            if (contexts.delete(context) && !contexts.size) await close();
          },
        },
        hub.join(context),
      );
    },
  };
}
