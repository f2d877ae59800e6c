// Lays optimistic changes over cached values.
//
// A write that has its reply notes the fingerprint of the value that was cached then. Its change shows over that value
// and no other, so the change goes in the same step as newer data comes. The write's own tags may delete the value
// first, so a copy, the saved base, stands in until then.

import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import { withoutMigration } from '../cache/layers/interface.js';
import type { Version } from '../record/entry.js';
import type { Encoded } from '../value/types.js';
import type { ChangeIndex } from './change-index.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { Notices } from './notices.js';
import type { Pace } from './pace.js';
import type { Reply, Write } from './write.js';

/** A value that changes are laid over. A saved one has no `value` if nothing was cached. */
interface Base {
  value?: unknown;
  fingerprint: string;
}

type Cached = Base & { version: Version | undefined };

export interface Shown {
  value: unknown;
  /** Whether any change is laid over it. */
  isChanged: boolean;
}

export interface Views {
  /** `standIn` is the base where nothing is stored. */
  view(key: string, standIn?: unknown, version?: Version): Promise<Shown>;
  /** What `view` would give for a value that has just been read from the hot tier. */
  peek(key: string, value: unknown): Shown;
  /** For a write that has just had its reply: saves its bases, and gives their fingerprints. */
  keepBases(write: Write): Promise<Reply['before']>;
  /** Gives a function that says what a write that is done still has a change over. It reads each key once. */
  bases(): (write: Write) => Promise<'cached' | 'saved' | undefined>;
  /** Hears of each change to the journal. */
  changed(write: Write): void;
  /** Whether a copy of an older value of this key may be saved. */
  hasSavedBase(key: string): boolean;
  /** Drops that copy if newer data has replaced it. */
  dropSavedBase(key: string): Promise<unknown>;
  forget(): void;
}

/** What the changes of these writes made of a base. The next view needs only the changes that have been added since. */
interface Made {
  readonly fingerprint: string;
  readonly generation: number;
  readonly writes: Write[];
  readonly value: Encoded;
}

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly inputs: Inputs;
  readonly index: ChangeIndex;
  readonly pace: Pace;
  readonly notices: Notices;
}

const SILENT = { silent: true };
const NO_VALUE = '';
/** So few changes are simply made again for each view. */
const MADE_ANEW = 10;

/** How often each text and number occurs in a value. */
function countLeaves({ text }: Encoded): Map<string, number> {
  const counts = new Map<string, number>();
  for (const leaf of text.match(/"(\\.|[^"])*":?|[\d.]+/g) ?? []) {
    if (!leaf.endsWith(':')) counts.set(leaf, (counts.get(leaf) ?? 0) + 1);
  }
  return counts;
}

export function createViews({ cache, journal, inputs, index, pace, notices: { guarded, report } }: Parts): Views {
  const { changesOf, writesTo } = index;
  const saved = withoutMigration(cache.namespace('stashline:outbox'));
  /** For each key that has changes, what its last view was made of. */
  const lastViews = new Map<string, Base & { writes: Write[] }>();
  const lastMade = new Map<string, Made>();
  const withSavedBase = new Set<string>();
  const { copy } = inputs;

  const fingerprintAtReply = ({ status }: Write, key: string): string | undefined =>
    status.reply?.before.find(([each]) => each === key)?.[1];

  const applyInPlace = (key: string, value: unknown, writes: Write[]): unknown =>
    writes.reduce((current, write) => {
      const changes = changesOf(write);
      return (guarded(() => (key in changes ? [changes[key](current)] : undefined)) ?? [current])[0];
    }, value);

  const apply = (key: string, value: unknown, writes: Write[]): unknown => applyInPlace(key, copy(value), writes);

  /** As `apply`. A value whose fingerprint is not known cannot be told from the next, so nothing is kept for it. */
  function applyAgain(key: string, { value: base, fingerprint }: Base, writes: Write[]): unknown {
    const [made, generation] = [lastMade.get(key), index.generation()];
    const isOfUse =
      made?.fingerprint === fingerprint &&
      made.generation === generation &&
      made.writes.every((write, i) => write === writes[i]);
    const added = isOfUse ? writes.slice(made.writes.length) : writes;
    const value = applyInPlace(key, isOfUse ? inputs.decode(made.value) : copy(base), added);
    if (isOfUse && !added.length) return value;
    lastMade.delete(key);
    try {
      if (fingerprint && writes.length > MADE_ANEW) {
        lastMade.set(key, { fingerprint, generation, writes, value: inputs.encode(value) });
      }
    } catch {
      // A change may give what cannot be stored.
    }
    return value;
  }

  /**
   * The server may have taken a write whose reply is late or lost, and newer data would then show it twice. Nothing can
   * tell for sure, so the older base stays if the newer has gained a text or a number that the change adds.
   */
  function mayRepeat(key: string, older: unknown, newer: unknown, writes: Write[]): boolean {
    const attempted = writes.filter(({ status }) => status.attempts);
    const [before, changed, now] = [older, apply(key, older, attempted), newer].map((value) =>
      countLeaves(inputs.encode(value)),
    );
    return [...changed].some(([leaf, count]) => Math.min(count, now.get(leaf) ?? 0) > (before.get(leaf) ?? 0));
  }

  async function cached(key: string): Promise<Cached | undefined> {
    const entry = await cache.getEntry(key, SILENT);
    return entry && { ...entry, fingerprint: `${entry.createdAt} ${cache.hash(inputs.encode(entry.value).text)}` };
  }

  /** Only while a write that has had its reply shows over it. */
  async function savedBase(key: string): Promise<Base | undefined> {
    const base = (await saved.getEntry<Base>(key, SILENT))?.value;
    return base && writesTo(key).some((write) => fingerprintAtReply(write, key) === base.fingerprint)
      ? base
      : undefined;
  }

  function show(key: string, base: Base): Shown {
    const all = writesTo(key);
    const due = all.filter((write) => !write.status.reply || fingerprintAtReply(write, key) === base.fingerprint);
    let view = { ...base, writes: due };
    const last = lastViews.get(key);
    if (last && due.length && base.fingerprint && base.fingerprint !== last.fingerprint) {
      const [wasShown, isDue] = [new Set(last.writes), new Set(due)];
      const replaced = all.filter((write) => wasShown.has(write) && !isDue.has(write));
      if (mayRepeat(key, apply(key, last.value, replaced), base.value, due))
        view = { ...last, writes: [...replaced, ...due] };
    }
    if (due.length) {
      lastViews.set(key, view);
      return { value: applyAgain(key, view, view.writes), isChanged: true };
    }
    lastViews.delete(key);
    lastMade.delete(key);
    return { value: base.value, isChanged: false };
  }

  /** Calls `use` with the cached value and the saved base, at a moment when the journal agrees with both. */
  async function withBases<T>(
    key: string,
    use: (entry: Cached | undefined, copied: Base | undefined) => T,
  ): Promise<T> {
    let entry = await cached(key);
    for (;;) {
      // The journal is read between two reads that agree, so it is neither older nor newer than the value.
      await journal.sync();
      while (!index.isPrepared()) await index.prepare();
      const writes = writesTo(key);
      const copied = writes.some(({ status }) => status.reply) ? await savedBase(key) : undefined;
      const again = writes.length ? await cached(key) : entry;
      if (again?.fingerprint === entry?.fingerprint) {
        if (entry && copied?.fingerprint !== entry.fingerprint) {
          withSavedBase.delete(key);
          if (copied) saved.delete(key).catch(report);
        }
        return use(entry, copied);
      }
      entry = again;
    }
  }

  return {
    view: (key, standIn, version) =>
      withBases(key, (entry, copied) => {
        const isOtherVersion = version !== undefined && entry?.version !== version;
        const base = (isOtherVersion ? undefined : entry) ?? { value: standIn, fingerprint: NO_VALUE, ...copied };
        return pace.measure(() => show(key, base));
      }),

    dropSavedBase: (key) => withBases(key, ignore),

    peek: (key, value) => show(key, lastViews.get(key) ?? { value, fingerprint: NO_VALUE }),

    keepBases: (write) =>
      Promise.all(
        Object.keys(changesOf(write)).map(async (key): Promise<[string, string]> => {
          // It differs for each write, so that the change does not come back whenever the key is empty again.
          const empty = { fingerprint: `none ${write.id}` };
          const keep = async (): Promise<string> => {
            // Either call keeps a load that began before the reply, in any tab, from being stored.
            if (!(await cache.addTags(key, []))) await cache.expire(key);
            const entry = await cached(key);
            const base = entry ? { value: entry.value, fingerprint: entry.fingerprint } : await savedBase(key);
            if (entry || !base) await saved.set(key, base ?? empty, { ttl: '1d' }).catch(report);
            return (base ?? empty).fingerprint;
          };
          return [key, (await keep().catch(report)) ?? empty.fingerprint];
        }),
      ),

    bases() {
      const known = new Map<string, [cached: string | undefined, saved: string | undefined]>();
      async function fingerprintsOf(key: string): Promise<[string | undefined, string | undefined]> {
        const entry = await cached(key);
        return [entry?.fingerprint, entry ? undefined : (await saved.getEntry<Base>(key, SILENT))?.value.fingerprint];
      }
      return async ({ status }) => {
        let base: 'saved' | undefined;
        for (const [key, fingerprint] of status.reply?.before ?? []) {
          const [ofEntry, ofCopy] = known.get(key) ?? (await fingerprintsOf(key));
          known.set(key, [ofEntry, ofCopy]);
          if (ofEntry === fingerprint) return 'cached';
          if (ofCopy === fingerprint) base = 'saved';
        }
        return base;
      };
    },

    changed({ status }) {
      for (const [key] of status.reply?.before ?? []) withSavedBase.add(key);
    },

    hasSavedBase: (key) => withSavedBase.has(key),

    forget() {
      lastViews.clear();
      lastMade.clear();
    },
  };
}
