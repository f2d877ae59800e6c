// A map within a budget, for the hot tier and the stores that track sizes in memory. It evicts what has
// expired first, then by S3-FIFO: a newcomer waits in a small queue, and moves to the main one only if it is
// used there, or comes back soon after being dropped.
import { type Budget, createGhosts, MAX_USES, SMALL_SHARE, shareOf } from './budget.js';
import { type Scheduled, schedule, unschedule } from './deadlines.js';

export interface Footprint {
  readonly size: number;
  readonly keepUntil: number;
  readonly pinned?: boolean;
  /** Such a value takes none of the budget, and is never evicted. */
  readonly isFree?: boolean;
}

export interface BoundedMap<T> {
  /** Counts as a use. */
  get(id: string): T | undefined;
  peek(id: string): T | undefined;
  /** False, with nothing changed, when evicting all that may be evicted would not make room. */
  set(id: string, value: T, footprint: Footprint, now: number): boolean;
  delete(id: string): void;
  values(): T[];
  /** Up to `limit` of the values that are past their `keepUntil` and pass `test`. It visits no others. */
  expired(now: number, test: (value: T) => boolean, limit: number): T[];
}

interface Link {
  older: Link;
  newer: Link;
}

/** The head of a circular list: its `newer` is the oldest node. */
interface Queue extends Link {
  bytes: number;
  entries: number;
}

interface Node<T> extends Link, Scheduled {
  readonly id: string;
  readonly value: T;
  readonly size: number;
  queue: Queue;
  uses: number;
}

function createQueue(): Queue {
  const queue = { bytes: 0, entries: 0 } as Queue;
  queue.older = queue.newer = queue;
  return queue;
}

function link(node: Node<unknown>, queue: Queue): void {
  node.queue = queue;
  node.older = queue.older;
  node.newer = queue;
  queue.older = queue.older.newer = node;
  queue.bytes += node.size;
  queue.entries++;
}

function unlink({ older, newer, queue, size }: Node<unknown>): void {
  older.newer = newer;
  newer.older = older;
  queue.bytes -= size;
  queue.entries--;
}

export function createBoundedMap<T>(budget: Budget, evicted?: (value: T) => void): BoundedMap<T> {
  const nodes = new Map<string, Node<T>>();
  const deadlines: Node<T>[] = [];
  const small = createQueue();
  const main = createQueue();
  const pins = createQueue();
  const free = createQueue();
  const ghosts = createGhosts();

  const remove = (node: Node<T>): void => {
    nodes.delete(node.id);
    unlink(node);
    unschedule(deadlines, node);
  };

  const pickVictim = (now: number): Node<T> => {
    if (deadlines[0]?.keepUntil <= now) return deadlines[0];
    for (;;) {
      const queue = !main.entries || shareOf(budget, small.bytes, small.entries) >= SMALL_SHARE ? small : main;
      const node = queue.newer as Node<T>;
      if (node.uses) {
        node.uses = queue === small ? 0 : node.uses - 1;
        unlink(node);
        link(node, main);
        continue;
      }
      if (queue === small) ghosts.add(node.id, nodes.size);
      return node;
    }
  };

  return {
    get(id) {
      const node = nodes.get(id);
      if (node && node.uses < MAX_USES) node.uses++;
      return node?.value;
    },
    peek: (id) => nodes.get(id)?.value,

    set(id, value, { size, keepUntil, pinned, isFree }, now) {
      const old = nodes.get(id);
      const freed = old?.queue === pins ? old : undefined;
      const fits = (): boolean =>
        isFree || shareOf(budget, pins.bytes + size - (freed?.size ?? 0), pins.entries + (freed ? 0 : 1)) <= 1;
      const evict = (victim: Node<T>): void => {
        remove(victim);
        evicted?.(victim.value);
      };
      // Pins that have expired are no reason to refuse.
      while (!fits() && deadlines[0]?.keepUntil <= now && deadlines[0] !== old) evict(deadlines[0]);
      if (!fits()) return false;

      const returning = old ? old.queue !== small : ghosts.take(id);
      if (old) remove(old);
      while (
        !isFree &&
        shareOf(budget, small.bytes + main.bytes + pins.bytes + size, nodes.size - free.entries + 1) > 1
      ) {
        evict(pickVictim(now));
      }

      const node: Node<T> = {
        id,
        value,
        size,
        keepUntil,
        place: 0,
        uses: old?.uses ?? 0,
        queue: small,
        older: small,
        newer: small,
      };
      nodes.set(id, node);
      link(node, isFree ? free : pinned ? pins : returning ? main : small);
      schedule(deadlines, node);
      return true;
    },

    delete(id) {
      const node = nodes.get(id);
      if (node) remove(node);
    },
    expired(now, test, limit) {
      const found: T[] = [];
      const visit = (place: number): void => {
        if (found.length >= limit || !(deadlines[place]?.keepUntil <= now)) return;
        if (test(deadlines[place].value)) found.push(deadlines[place].value);
        visit(place * 2 + 1);
        visit(place * 2 + 2);
      };
      visit(0);
      return found;
    },
    values: () => Array.from(nodes.values(), (node) => node.value),
  };
}
