// The store's calls, carried out on the files. All of it is synchronous, so each call is atomic among tabs.

import { ignore } from '../../../src/async/promises.js';
import { overBudget, storeError } from '../../../src/errors/cache-error.js';
import { isQuotaError } from '../../../src/errors/causes.js';
import type { Budget } from '../../../src/store/budget.js';
import type { Item, ItemInfo, Scope, Write } from '../../../src/store/contract.js';
import { exactly, isDurable } from '../../../src/store/ids.js';
import { groupsOf, halvesOf, isExpected } from '../../../src/store/items.js';
import { createCompaction } from './compaction.js';
import { createEviction } from './eviction.js';
import type { Files } from './file.js';
import type { Entry } from './frames.js';
import { createLog } from './log.js';
import { createReader, readRecord } from './reads.js';

type Outcomes = (boolean | Error)[];

export interface Calls {
  read(ids: readonly string[]): [fence: number, ...outcomes: (Item | undefined | Error)[]];
  /** `hits` are the ids that the page has served since its last write. */
  write(writes: readonly Write[], now: number, hits: readonly string[]): Outcomes;
  invalidate(scope: Scope): void;
  /** A soft invalidation. */
  expire(scope: Scope, now: number): void;
  outdate(id: string): void;
  fence(): number;
  ids(prefix: string): string[];
  describe(ids: readonly string[]): ItemInfo[];
  prune(prefix: string, limit: number, now: number): number;
}

/** What the page is told beside the results of its calls. */
export type Notice =
  | { readonly type: 'evict'; readonly ids: readonly string[]; readonly reason: 'budget' | 'expired' }
  | { readonly type: 'doubt' | 'damage' };

export interface Engine {
  beginTurn(files: Files): void;
  endTurn(): void;
  call<Name extends keyof Calls>(name: Name, args: Parameters<Calls[Name]>): ReturnType<Calls[Name]>;
  /** Does a few milliseconds of compaction if any is due, and says whether more is. */
  compact(): boolean;
}

export function createEngine(budget: Budget | undefined, notify: (notice: Notice) => void): Engine {
  const eviction = budget && createEviction(budget);
  const log = createLog({
    changed(id) {
      eviction?.changed(id);
      compaction.restart();
    },
    doubt: () => notify({ type: 'doubt' }),
    damaged: () => notify({ type: 'damage' }),
  });
  const compaction = createCompaction(log);
  const read = createReader(log);

  const idsWithin = (scope: Scope): string[] => Array.from(log.index().within(scope), ({ id }) => id);

  /** Takes entries out of the index. Their frames are still to be erased. */
  function remove(ids: readonly string[]): Entry[] {
    for (const id of ids) eviction?.forget(id);
    return ids.flatMap((id) => log.index().remove(id) ?? []);
  }

  function tellEvicted(entries: Entry[], now: number): void {
    for (const reason of ['expired', 'budget'] as const) {
      const ids = entries.filter(({ keepUntil }) => keepUntil <= now === (reason === 'expired')).map(({ id }) => id);
      if (ids.length) notify({ type: 'evict', ids, reason });
    }
  }

  function isAllowed(write: Write): boolean {
    const { id, item, expect, fence } = write;
    const index = log.index();
    const stored = expect === undefined ? undefined : index.entries.get(id);
    const bytes = stored && readRecord(log, stored);
    if (!isExpected(write, bytes && { bytes, expiresAt: stored.expiresAt })) return false;
    return !item || fence === undefined || !index.isFencedOff(fence as number, log.invalidations(), item);
  }

  /** If the device is full, it throws before it has changed anything. */
  function commit(writes: readonly Write[], now: number): Outcomes {
    const index = log.index();
    const allowed = groupsOf(writes)
      .filter((group) => group.every(isAllowed))
      .flat();
    const waitForDisk = allowed.some(isDurable);
    const added = log.append(
      allowed.flatMap(({ item }) => item ?? []),
      waitForDisk,
    );
    compaction.wrote(added);

    const outcomes = new Map<string, boolean | Error>();
    const removed = remove(allowed.filter(({ item }) => !item).map(({ id }) => id));
    for (const { id, keepUntil } of removed) outcomes.set(id, keepUntil > now);
    const dead = [...removed];
    for (const entry of added) {
      const fits = eviction?.admit(entry, now) ?? true;
      const lost = fits ? index.put(entry) : entry;
      if (lost) dead.push(lost);
      outcomes.set(entry.id, fits || overBudget());
    }
    const evicted = remove(eviction?.takeVictims() ?? []);
    log.erase([...dead, ...evicted]);
    if (waitForDisk && removed.length) log.files().log.flush();
    tellEvicted(evicted, now);
    return writes.map(({ id }) => outcomes.get(id) ?? false);
  }

  /** When the device is full, dead bytes go first. Then the batch is halved until what does not fit stands alone. */
  function commitWithinQuota(writes: readonly Write[], now: number, mayReclaim: boolean): Outcomes {
    try {
      return commit(writes, now);
    } catch (error) {
      if (!isQuotaError(error)) throw error;
      if (mayReclaim && compaction.reclaim()) return commitWithinQuota(writes, now, false);
      const halves = halvesOf(writes);
      return halves?.flatMap((half) => commitWithinQuota(half, now, false)) ?? writes.map(() => storeError(error));
    }
  }

  /** Gives each entry a new frame, and leaves its record where it is. */
  function expire(scope: Scope, now: number): void {
    const index = log.index();
    const expired = index.within(scope).flatMap((entry) => (entry.expiresAt > now ? { ...entry, expiresAt: now } : []));
    log.appendFrames(expired);
    log.erase(expired.flatMap((entry) => index.put(entry) ?? []));
    compaction.restart();
  }

  /** Counts an invalidation, and has `apply` carry it out. */
  function invalidating(scope: Scope, apply: () => void): void {
    const isEmpty = !log.index().entries.size;
    try {
      log.beginChange();
    } catch (error) {
      // There is no room even for the header, so nothing has been stored.
      if (isQuotaError(error) && isEmpty) return;
      throw error;
    }
    log.invalidating(scope, apply);
  }

  const calls: Calls = {
    read: (ids) => [log.invalidations(), ...read(ids)],
    fence: log.invalidations,

    write(writes, now, hits) {
      const index = log.index();
      eviction?.catchUp(index, hits, now);
      return commitWithinQuota(writes, now, true);
    },

    invalidate: (scope) =>
      invalidating(scope, () => {
        log.erase(remove(idsWithin(scope)));
        if (scope.tags) return;
        // After a logout, the user's older values and keys must not be left in the gaps, even by a power cut.
        compaction.restart();
        log.setCompactedTo(0);
        log.scrub('log');
        log.scrub('data');
      }),

    expire: (scope, now) =>
      invalidating(scope, () => {
        try {
          expire(scope, now);
        } catch (error) {
          if (!isQuotaError(error) || !compaction.reclaim()) throw error;
          expire(scope, now);
        }
      }),

    outdate: (id) => invalidating({ prefix: exactly(id) }, ignore),

    ids: (prefix) => idsWithin({ prefix }),

    describe(ids) {
      const found = ids.flatMap((id) => log.index().entries.get(id) ?? []);
      return found.map(({ id, createdAt, expiresAt, keepUntil, pinned, size }) => {
        return { id, createdAt, expiresAt, keepUntil, pinned, size };
      });
    },

    prune(prefix, limit, now) {
      const ids: string[] = [];
      for (const { id, keepUntil } of log.index().entries.values()) {
        if (ids.length >= limit) break;
        if (keepUntil <= now && id.startsWith(prefix)) ids.push(id);
      }
      const expired = remove(ids);
      log.erase(expired);
      tellEvicted(expired, now);
      return expired.length;
    },
  };

  /** After a fault, the index may no longer be what the files say. */
  function recovering<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      log.recover();
      notify({ type: 'doubt' });
      throw error;
    }
  }

  return {
    beginTurn: log.beginTurn,
    endTurn: () => recovering(log.endTurn),
    call: (name, args) => recovering(() => Reflect.apply(calls[name], undefined, args)),
    compact: () => recovering(compaction.step),
  };
}
