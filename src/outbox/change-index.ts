// Which writes have an optimistic change for each key. A write's `optimistic` is asked for its keys once, and again only
// when a result arrives that may be part of one.

import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Lanes } from './lanes.js';
import type { Notices } from './notices.js';
import type { Upgrades } from './upgrades.js';
import { insertInPlace, removeFrom, type Status, type Write } from './write.js';

export type Change = (value: unknown) => unknown;

export interface ChangeIndex {
  /** Hears of each change to the journal. */
  changed(write: Write, before?: Status): void;
  /** Whether every input that has a change to make is at hand, and gets them if not. */
  isPrepared(): boolean;
  prepare(): Promise<void>;
  /** By key, from a new copy of the input, as a change may keep or alter what it is given. */
  changesOf(write: Write): Record<string, Change>;
  /** In order. The array is the index's own. */
  writesTo(key: string): readonly Write[];
  /** Goes up when a change that has been made may come out differently now. */
  generation(): number;
}

interface Parts {
  readonly definitions: ReadonlyMap<string, Definition>;
  readonly inputs: Inputs;
  readonly lanes: Lanes;
  readonly upgrades: Upgrades;
  readonly notices: Notices;
}

export function createChangeIndex({ definitions, inputs, lanes, upgrades, notices }: Parts): ChangeIndex {
  const byKey = new Map<string, Write[]>();
  const keysOf = new Map<Write, string[]>();
  const unindexed = new Set<Write>();
  /** The writes whose `optimistic` has taken its `ref`. */
  const refUsers = new WeakSet<Write>();
  let generation = 0;

  function changesOf(write: Write): Record<string, Change> {
    const optimistic = definitions.get(write.status.name)?.optimistic;
    const input = upgrades.current(write);
    if (!optimistic || !input) return {};
    const about = {
      id: write.id,
      get ref() {
        refUsers.add(write);
        return ((write.status.reply ? inputs.resultOf(write) : undefined) ?? inputs.refTo(write)) as never;
      },
    };
    return Object(notices.guarded(() => optimistic(inputs.decode(input), about)));
  }

  function remove(write: Write): void {
    for (const key of keysOf.get(write) ?? []) {
      const writes = byKey.get(key) ?? [];
      removeFrom(writes, write);
      if (!writes.length) byKey.delete(key);
    }
    keysOf.delete(write);
  }

  function index(write: Write): void {
    const keys = Object.keys(changesOf(write));
    unindexed.delete(write);
    if (JSON.stringify(keys) === JSON.stringify(keysOf.get(write))) return;
    remove(write);
    keysOf.set(write, keys);
    for (const key of keys) insertInPlace(byKey.get(key) ?? (byKey.set(key, []).get(key) as Write[]), write);
  }

  function mayShow({ status: { name, state, isFreed, reply }, isRemoved }: Write): boolean {
    const isOver = isRemoved || isFreed || state === 'failed' || state === 'discarded' || reply?.before.length === 0;
    return !isOver && !!definitions.get(name)?.optimistic;
  }

  return {
    changesOf,
    generation: () => generation,
    isPrepared: () => [...unindexed].every(upgrades.isPrepared),
    prepare: () => upgrades.prepare(unindexed),

    changed(write, before) {
      if (!mayShow(write)) {
        remove(write);
        unindexed.delete(write);
      } else if (!keysOf.has(write)) unindexed.add(write);
      else if (before?.key !== write.status.key) {
        // It may have a new input.
        unindexed.add(write);
        generation++;
      }
      if (!write.status.reply || before?.reply) return;
      for (const user of [...lanes.usersOf(write.id), ...(refUsers.has(write) ? [write] : [])]) {
        if (!keysOf.has(user)) continue;
        unindexed.add(user);
        generation++;
      }
    },

    writesTo(key) {
      for (const write of unindexed) if (upgrades.isPrepared(write)) index(write);
      return byKey.get(key) ?? [];
    },
  };
}
