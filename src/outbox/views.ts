// Lays optimistic changes over cached values.
//
// A write that has its reply notes the fingerprint of the value that was cached then. Its change shows over that value
// and no other, so the change goes in the same step as newer data comes. The write's own tags may delete the value
// first, so a copy, the saved base, stands in until then.

import type { Cache } from '../cache/api/cache.js';
import { withoutMigration } from '../cache/layers/interface.js';
import type { Version } from '../record/entry.js';
import type { Encoded } from '../value/types.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { WriteDefinition } from './types.js';
import { byPlace, type Reply, type Write } from './write.js';

/** A value that changes are laid over. A saved one has no `value` if nothing was cached. */
interface Base {
  value?: unknown;
  fingerprint: string;
}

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
  /** Whether a write that is done has a change over a value that is still cached. */
  isShowing(write: Write): Promise<boolean>;
  /** Hears of each change to the journal. */
  changed(write: Write): void;
  /** Whether a copy of an older value of this key may be saved. */
  hasSavedBase(key: string): boolean;
  forget(): void;
}

type Change = (value: unknown) => unknown;

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly inputs: Inputs;
  readonly definitions: ReadonlyMap<string, WriteDefinition>;
  guarded<T>(run: () => T): T | undefined;
  report(error: unknown): void;
}

const SILENT = { silent: true };
const NO_VALUE = '';

/** How often each text and number occurs in a value. */
function countLeaves({ text }: Encoded): Map<string, number> {
  const counts = new Map<string, number>();
  for (const leaf of text.match(/"(\\.|[^"])*":?|[\d.]+/g) ?? []) {
    if (!leaf.endsWith(':')) counts.set(leaf, (counts.get(leaf) ?? 0) + 1);
  }
  return counts;
}

export function createViews({ cache, journal, inputs, definitions, guarded, report }: Parts): Views {
  const saved = withoutMigration(cache.namespace('stashline:outbox'));
  /** For each key that has changes, what its last view was made of. */
  const lastViews = new Map<string, Base & { writes: Write[] }>();
  /** The keys that a write changes. They may have a ref in them, so they hold only until more results are known. */
  const knownKeys = new WeakMap<Write, [results: number, keys: string[]]>();
  const withSavedBase = new Set<string>();
  const copy = (value: unknown): unknown => inputs.decode(inputs.encode(value));

  function changesOf(write: Write): Record<string, Change> {
    const { id, input, status } = write;
    const ref = status.reply ? inputs.resultOf(write) : inputs.refTo(write);
    const optimistic = definitions.get(status.name)?.optimistic;
    const changes = guarded(() =>
      optimistic?.(inputs.decode(input), { id, ref: (ref ?? inputs.refTo(write)) as never }),
    );
    return Object(changes);
  }

  function keysOf(write: Write): string[] {
    const results = [write.id, ...write.needs].filter((id) => journal.writes.get(id)?.status.reply).length;
    const known = knownKeys.get(write);
    if (known?.[0] === results) return known[1];
    const keys = Object.keys(changesOf(write));
    knownKeys.set(write, [results, keys]);
    return keys;
  }

  const fingerprintAtReply = ({ status }: Write, key: string): string | undefined =>
    status.reply?.before.find(([each]) => each === key)?.[1];

  /** The writes that have a change for the key, in order. */
  const writesTo = (key: string): Write[] =>
    [...journal.writes.values()]
      .filter((write) => !/failed|discarded/.test(write.status.state))
      .filter((write) => keysOf(write).includes(key))
      .sort(byPlace);

  const apply = (key: string, value: unknown, writes: Write[]): unknown =>
    writes.reduce((current, write) => (guarded(() => [changesOf(write)[key](current)]) ?? [current])[0], copy(value));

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

  async function cached(key: string): Promise<(Base & { version: Version | undefined }) | undefined> {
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
      const replaced = all.filter((write) => last.writes.includes(write) && !due.includes(write));
      if (mayRepeat(key, apply(key, last.value, replaced), base.value, due))
        view = { ...last, writes: [...replaced, ...due] };
    }
    if (due.length) lastViews.set(key, view);
    else lastViews.delete(key);
    return { value: due.length ? apply(key, view.value, view.writes) : base.value, isChanged: due.length > 0 };
  }

  return {
    async view(key, standIn, version) {
      let entry = await cached(key);
      for (;;) {
        // The journal is read between two reads that agree, so it is neither older nor newer than the value.
        await journal.sync();
        const writes = writesTo(key);
        const copied = writes.some(({ status }) => status.reply) ? await savedBase(key) : undefined;
        const again = writes.length ? await cached(key) : entry;
        if (again?.fingerprint === entry?.fingerprint) {
          if (entry && copied?.fingerprint !== entry.fingerprint) {
            withSavedBase.delete(key);
            if (copied) saved.delete(key).catch(report);
          }
          const isOtherVersion = version !== undefined && entry?.version !== version;
          const base = (isOtherVersion ? undefined : entry) ?? { value: standIn, fingerprint: NO_VALUE, ...copied };
          return show(key, base);
        }
        entry = again;
      }
    },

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

    async isShowing({ status }) {
      for (const [key, fingerprint] of status.reply?.before ?? []) {
        if ((await cached(key))?.fingerprint === fingerprint) return true;
      }
      return false;
    },

    changed({ status }) {
      for (const [key] of status.reply?.before ?? []) withSavedBase.add(key);
    },

    hasSavedBase: (key) => withSavedBase.has(key),

    forget: () => lastViews.clear(),
  };
}
