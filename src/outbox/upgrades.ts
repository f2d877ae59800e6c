// Gets a write's input ready for the app's code: loads a large one, and migrates one that an older build left.
// What is stored stays as it was, so that a `migrate` with a mistake in it loses nothing.

import { isError } from '../runtime/realm.js';
import type { Encoded } from '../value/types.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import { isFromNewerBuild, migrated } from './versions.js';
import type { Write } from './write.js';

export interface Upgrades {
  prepare(writes: Iterable<Write>): Promise<void>;
  /** Whether `prepare` has nothing to do for it. */
  isPrepared(write: Write): boolean;
  /** The input in the shape that its definition takes, if it is at hand. */
  current(write: Write): Encoded | undefined;
  /** As `current`, for a write that is prepared and has an input. It throws why there is none, and forgets that. */
  toSend(write: Write): Encoded;
}

/** Large inputs are read a few at a time, so that the page stays responsive and other calls get their turn. */
const LOADED_TOGETHER = 4;

export function createUpgrades(
  journal: Journal,
  inputs: Inputs,
  definitions: ReadonlyMap<string, Definition>,
): Upgrades {
  /** By stored input, so that each goes when that is freed. */
  const outcomes = new WeakMap<Encoded, Encoded | Error>();
  const running = new WeakMap<Encoded, Promise<unknown>>();

  const isUnloaded = ({ input, fault, status, isRemoved }: Write): boolean =>
    !input && !fault && !status.isFreed && !isRemoved;

  function isOutdated({ status: { name, version } }: Write): boolean {
    const definition = definitions.get(name);
    return !!definition && definition.version !== version && !isFromNewerBuild(version, definition.version);
  }

  const isUnmigrated = (write: Write): boolean => !!write.input && isOutdated(write) && !outcomes.has(write.input);

  async function migrate({ status: { name, version } }: Write, input: Encoded): Promise<void> {
    try {
      const result = await migrated(inputs.decode(input), version, definitions.get(name) ?? {});
      outcomes.set(input, inputs.encode(result));
    } catch (error) {
      outcomes.set(input, error as Error);
    }
  }

  function current(write: Write): Encoded | undefined {
    const { input, status } = write;
    if (!input || definitions.get(status.name)?.version === status.version) return input;
    const outcome = outcomes.get(input);
    return isError(outcome) ? undefined : outcome;
  }

  return {
    current,
    isPrepared: (write) => !isUnloaded(write) && !isUnmigrated(write),

    async prepare(given) {
      const writes = [...given];
      const unloaded = writes.filter(isUnloaded);
      while (unloaded.length) {
        const some = unloaded.splice(0, LOADED_TOGETHER).filter(isUnloaded);
        if (some.length) await journal.load(some.map(({ id }) => id));
      }
      for (const write of writes) {
        const { input } = write;
        if (!input || !isUnmigrated(write)) continue;
        if (!running.has(input)) running.set(input, migrate(write, input));
        await running.get(input);
        running.delete(input);
      }
    },

    toSend(write) {
      const input = current(write);
      if (input) return input;
      const stored = write.input as Encoded;
      const error = outcomes.get(stored);
      outcomes.delete(stored);
      throw error;
    },
  };
}
