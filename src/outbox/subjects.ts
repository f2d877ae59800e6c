// The writes that edit the same thing.

import type { Definition } from './common.js';
import type { About, Inputs } from './inputs.js';
import type { Lanes } from './lanes.js';
import { byPlace, type Status, type Write } from './write.js';

export interface Subjects {
  /** Hears of each change to the journal. */
  changed(write: Write, before?: Status): void;
  /** The write to this subject that was done last. */
  lastDone(subject: string | undefined): Write | undefined;
  /** The write to this subject that was added last, whatever has become of it, unless that is to be discarded. */
  last(subject: string): Write | undefined;
  /** The write that is done, and that this one would undo, as it is later and this one's input was made without it. */
  laterDone(write: Write): Write | undefined;
  /** Whether it is the last that is done, and another write to its subject remains. */
  isLookedBackOn(write: Write): boolean;
}

export function subjectOf({ subject }: Definition, input: unknown, about: About): string | undefined {
  const given = subject?.(input, about);
  return given === undefined || given === null ? undefined : `${given}`;
}

export function createSubjects(inputs: Inputs, lanes: Lanes): Subjects {
  const groups = new Map<string, Set<Write>>();
  const filedUnder = new Map<Write, string>();

  // A subject can hold a ref. Once its result is known, the writes from before and after that are of one subject.
  const groupOf = (subject: string | undefined): Write[] =>
    subject === undefined ? [] : [...(groups.get(inputs.fillIn(subject)) ?? [])];

  function file(write: Write): void {
    const { subject, state } = write.status;
    const before = filedUnder.get(write);
    const name = subject === undefined || write.isRemoved || state === 'discarded' ? undefined : inputs.fillIn(subject);
    if (name === before) return;
    filedUnder.delete(write);
    if (before !== undefined && groups.get(before)?.delete(write) && !groups.get(before)?.size) groups.delete(before);
    if (name === undefined) return;
    filedUnder.set(write, name);
    groups.set(name, (groups.get(name) ?? new Set()).add(write));
  }

  const lastDone: Subjects['lastDone'] = (subject) =>
    groupOf(subject)
      .filter(({ status }) => status.reply)
      .sort((a, b) => (a.status.reply?.turn ?? 0) - (b.status.reply?.turn ?? 0) || byPlace(a, b))
      .at(-1);

  return {
    lastDone,
    last: (subject) => groupOf(subject).sort(byPlace).at(-1),

    changed(write, before) {
      file(write);
      if (write.status.reply && !before?.reply) lanes.usersOf(write.id).forEach(file);
    },

    laterDone(write) {
      const done = lastDone(write.status.subject);
      return done && done.id !== write.status.madeAfter && done.status.place > write.status.place ? done : undefined;
    },

    isLookedBackOn: (write) => groupOf(write.status.subject).length > 1 && lastDone(write.status.subject) === write,
  };
}
