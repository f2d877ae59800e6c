// Gives a stored write another input: one that the app has corrected, or the merge of its own with a new write's.

import { fail } from '../errors/cache-error.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Journal, Merge, NewWrite } from './journal.js';
import type { Notices } from './notices.js';
import * as states from './states.js';
import { type Subjects, subjectOf } from './subjects.js';
import { type Captured, hasEnded, newWriteId, type Write } from './write.js';

export interface Amender {
  /** Says whether the write could be amended. */
  amend(id: string, input: unknown): Promise<boolean>;
  /** How a new write joins a stored one. Nothing if its definition has no `merge`. */
  mergeOf(write: NewWrite, onMerged: (id: string) => void): Merge | undefined;
}

interface Parts {
  readonly journal: Journal;
  readonly inputs: Inputs;
  readonly subjects: Subjects;
  readonly notices: Notices;
  readonly definitions: ReadonlyMap<string, Definition>;
}

export function createAmender({ journal, inputs, subjects, notices, definitions }: Parts): Amender {
  /** Whether the write would wait for itself, or for one that waits behind it. */
  const wouldWaitForEver = ({ status }: Write, { needs }: Captured): boolean =>
    needs.some((id) => {
      const needed = journal.writes.get(id);
      return !!needed && !hasEnded(needed) && needed.status.place >= status.place;
    });

  function amendment(write: Write, definition: Definition, captured: Captured, key: string): states.Step {
    const subject = subjectOf(definition, inputs.decode(captured.input), inputs.about(write.id));
    const madeAfter = subjects.lastDone(subject)?.id;
    return states.amend(write, captured, { key, subject, madeAfter, version: definition.version });
  }

  return {
    async amend(id, input) {
      const [captured, key] = [inputs.capture(input), newWriteId()];
      return journal.update(id, (write) => {
        const definition = definitions.get(write.status.name);
        if (wouldWaitForEver(write, captured))
          fail('INVALID_VALUE', 'A write can use only the `ref` of an earlier one.');
        return !!definition && amendment(write, definition, captured, key);
      });
    },

    mergeOf(next, onMerged) {
      const { name, lane, version, subject } = next.status;
      const definition = definitions.get(name);
      if (!definition?.merge || subject === undefined) return undefined;
      const key = newWriteId();

      /** To join any earlier write would put the new one ahead of a later write to its subject. */
      function target(): Write | undefined {
        const last = subjects.last(subject as string);
        const isAlike = last?.status.name === name && last.status.lane === lane && last.status.version === version;
        return isAlike && states.mayMerge(last) && !wouldWaitForEver(last, next) ? last : undefined;
      }

      function merged(write: Write): states.Step {
        const input = write.input && definition?.merge?.(inputs.decode(write.input), inputs.decode(next.input));
        return input !== undefined && amendment(write, definition as Definition, inputs.capture(input), key);
      }

      // A `merge` that throws loses nothing, as the new write is then stored by itself.
      return {
        target,
        onMerged,
        decide: (write) => write === target() && !!write.input && (notices.guarded(() => merged(write)) ?? false),
      };
    },
  };
}
