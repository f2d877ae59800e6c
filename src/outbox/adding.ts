// Puts a new write in the journal, and makes what `add` gives for it.

import type { Cache } from '../cache/api/cache.js';
import { closedError } from '../errors/cache-error.js';
import type { Amender } from './amending.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Journal, Merge, NewWrite } from './journal.js';
import type { Lanes } from './lanes.js';
import { erased, type Notices } from './notices.js';
import type { Previews } from './previews.js';
import { type Subjects, subjectOf } from './subjects.js';
import { steadyTime } from './time.js';
import type { AddedWrite } from './types.js';
import { requestSync } from './wake-ups.js';
import { newWriteId, type Write } from './write.js';

export interface Adder {
  add(name: string, input: unknown, lane: string): Promise<AddedWrite>;
  /** The first half of `add`, for a write that the outbox may never have to send. */
  store(write: NewWrite): Promise<Write>;
  /** The second half: from now on it is the outbox's to send. */
  announce(id: string): void;
  isOpen(): boolean;
}

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly inputs: Inputs;
  readonly subjects: Subjects;
  readonly amender: Amender;
  readonly previews: Previews;
  readonly notices: Notices;
  readonly definitions: ReadonlyMap<string, Definition>;
  isOpen(): boolean;
}

const REQUEST_AGAIN = 1000;

export function createAdder(parts: Parts): Adder {
  const { cache, journal, lanes, inputs, subjects, amender, previews, notices, definitions, isOpen } = parts;
  let requestedAt = -Infinity;

  async function store(write: NewWrite, merge?: Merge): Promise<Write> {
    if (!isOpen()) throw closedError();
    const stored = await journal.add(write, merge);
    const wasEmpty = lanes.counts().waiting <= 1;
    if (!stored) throw erased();
    // A request stands for as long as writes wait, and costs the browser about as much as storing the write.
    if (wasEmpty || steadyTime() - requestedAt > REQUEST_AGAIN) {
      requestedAt = steadyTime();
      requestSync();
    }
    return stored;
  }

  function warnIfNotPersistent(): void {
    if (!cache.stats().persistent)
      notices.warnOnce('This store does not persist, so waiting writes end with the process.');
  }

  return {
    store,
    isOpen,

    announce(id) {
      notices.follow(id);
      warnIfNotPersistent();
    },

    async add(name, input, lane) {
      const id = newWriteId();
      const definition = definitions.get(name) as Definition;
      const subject = subjectOf(definition, input, inputs.about(id));
      const status = {
        name,
        lane,
        version: definition.version,
        subject,
        // This is read when the write is stored, as by then the journal is up to date.
        get madeAfter() {
          return subjects.lastDone(subject)?.id;
        },
      };
      const added = { id, status, ...inputs.capture(input) };
      const merge = amender.mergeOf(added, (into) => {
        notices.settle(id);
        done = notices.follow(into);
      });
      const storing = store(added, merge);
      let done = notices.follow(id);
      previews.adding(id, definition, added.input);
      const write = await storing.catch((error) => {
        notices.settle(id, error);
        throw error;
      });
      warnIfNotPersistent();
      return {
        id: write.id,
        ref: inputs.refTo(write),
        get done() {
          notices.awaits(write.id);
          return done;
        },
      };
    },
  };
}
