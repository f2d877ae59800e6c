// Stores writes and their steps. Where the store has transactions, each is one commit, with its note in the head.
// Elsewhere the note is a commit of its own, and an `add` is marked as tentative until it has been noted.

import { allEnded, ignore } from '../async/promises.js';
import type { DurableRecords, LayerApi, LayerTicket } from '../cache/layers/interface.js';
import { fail } from '../errors/cache-error.js';
import type { Encoded } from '../value/types.js';
import { additionOf, changeOf, newBodyOf } from './layout.js';
import { createReplica } from './replica.js';
import { added, type Step } from './states.js';
import { type Captured, isLarge, type State, type Status, type Write } from './write.js';
import { isFull } from './write-errors.js';

export interface NewWrite extends Captured {
  readonly id: string;
  readonly status: Pick<Status, 'name' | 'lane'> & Partial<Status>;
}

type Decide = (write: Write) => Step;

/** How a new write joins a stored one, in place of being stored itself. */
export interface Merge {
  target(): Write | undefined;
  decide: Decide;
  /** Is called before any later step of that write. */
  onMerged(id: string): void;
}

interface Update {
  readonly id: string;
  readonly decide: Decide;
}

type Change = [write: Write, status: Status, newInput?: Encoded | undefined];

export interface Journal {
  readonly writes: ReadonlyMap<string, Write>;
  /** Brings the copy up to date. */
  sync(): Promise<unknown>;
  /** Reads these writes again, with their inputs. That also finds out if a fault has come or gone. */
  load(ids: string[]): Promise<unknown>;
  /** Gives nothing if the cache was cleared meanwhile. The writes of one tick share their commit. */
  add(write: NewWrite, merge?: Merge): Promise<Write | undefined>;
  /**
   * Takes a step atomically, and says whether it did. Steps of different writes that wait together share their commit.
   * Only a new key or input needs free space: on a full device any other step holds in this outbox alone.
   */
  update(id: string, decide: Decide): Promise<boolean>;
  remove(ids: string[]): Promise<unknown>;
}

interface Parts {
  readonly api: LayerApi;
  now(): number;
  /** Hears of each write that is new, changed or removed, with the status that it had. */
  changed(write: Write, before?: Status): void;
  /** Whether another write uses this one's result. */
  isNeeded(id: string): boolean;
}

/** A large input takes so long to seal that a busy tab could get ahead of its commit every time. */
const TRIES_AT_ONE_COMMIT = 3;

/** The app has given it a new key, and perhaps a new input. After a reload the old ones would be sent as well. */
const isRenewal = ([{ status: before }, { key }]: Change): boolean => key !== before.key && before.state !== 'sending';

/** Where work on several items fails, does each alone, so that one which cannot be stored fails no other. */
const failingAlone =
  <Item, Result>(work: (items: Item[]) => Promise<(Result | Promise<Result>)[]>) =>
  (items: Item[]): Promise<(Result | Promise<Result>)[]> =>
    work(items).catch(async (error) => {
      if (items.length === 1) throw error;
      const outcomes: Promise<Result>[] = [];
      for (const item of items) {
        outcomes.push(work([item]).then(([result]) => result));
        await outcomes.at(-1)?.catch(ignore);
      }
      return outcomes;
    });

export function createJournal({ api, now, changed, isNeeded }: Parts): Journal {
  const { records } = api;
  const replica = createReplica(api, now, changed);
  const { writes, catchUp } = replica;
  /** Writes that have ended, though a full device still has them as waiting. */
  const endedInMemory = new Set<string>();

  const inTurn: DurableRecords['inTurn'] = (work, mayJoin) =>
    records.inTurn(async (items) => {
      const { atomic, list } = api.store() ?? {};
      if (!atomic || !list)
        fail('UNSUPPORTED', 'An outbox needs atomic calls and listing, as on indexedDbStore or sqlStore.');
      return work(items);
    }, mayJoin);

  /** Notes changes that are stored already. `false` if the cache has been cleared. */
  async function note(ids: string[], isCleared: () => boolean): Promise<boolean> {
    while (!isCleared()) {
      if (await replica.commit(replica.nextHead(ids))) return true;
      await catchUp();
    }
    return false;
  }

  function statusesOf(all: NewWrite[], session: string): Status[] {
    const first = replica.nextPlace();
    return all.map(({ status, input, needs }, i) => ({
      ...added,
      ...status,
      session,
      place: first + i,
      needs,
      isLarge: isLarge(input),
    }));
  }

  /** Says whether the write is still there. */
  async function confirm(id: string): Promise<boolean> {
    for (;;) {
      const { value, bytes } = await records.get<Status>(id);
      if (value?.tentativeAt === undefined) return !!bytes;
      if (await records.commit([{ key: id, value: { ...value, tentativeAt: undefined }, expect: bytes }])) return true;
    }
  }

  async function addInSteps(all: NewWrite[], isCleared: () => boolean): Promise<(Status | undefined)[]> {
    const ids = all.map(({ id }) => id);
    // Only a head that was there before can show a `clear()`.
    while (!replica.hasHead()) await replica.commit(replica.nextHead([])).then(() => catchUp());
    const statuses = statusesOf(all, replica.nextHead([]).session);
    const tentativeAt = now();
    await allEnded(all.map((write, i) => records.commit(additionOf(write.id, { ...statuses[i], tentativeAt }, write))));
    if (!(await note(ids, isCleared))) return replica.erase(ids).then(() => []);
    const areThere = await allEnded(ids.map(confirm));
    return statuses.map((status, i) => (areThere[i] ? status : undefined));
  }

  async function addInOneCommit(all: NewWrite[]): Promise<Status[] | undefined> {
    const head = replica.nextHead(all.map(({ id }) => id));
    const statuses = statusesOf(all, head.session);
    const additions = all.flatMap((write, i) => additionOf(write.id, statuses[i], write));
    return (await replica.commit(head, additions)) ? statuses : undefined;
  }

  async function store(all: NewWrite[], ticket: LayerTicket): Promise<(Status | undefined)[]> {
    const hasTransactions = api.store()?.transactions;
    // The commit compares the head, so the copy need not be brought up to date unless that is refused.
    const atOnce = hasTransactions && replica.hasHead() && (await addInOneCommit(all));
    if (atOnce) return atOnce;
    await catchUp();
    if (ticket.isCleared()) return [];
    const isCleared = replica.watchForClear();
    for (let tries = 0; hasTransactions && tries < TRIES_AT_ONE_COMMIT; tries++) {
      const statuses = await addInOneCommit(all);
      if (statuses) return statuses;
      await catchUp();
      if (isCleared()) return [];
    }
    return addInSteps(all, isCleared);
  }

  async function addAll(all: NewWrite[]): Promise<(Write | undefined)[]> {
    const ticket = api.ticket();
    const statuses = await store(all, ticket)
      .finally(ticket.close)
      .catch(async (error) => {
        // A write whose `add` has rejected must not be sent, and a store that fails may have kept it.
        await replica.erase(all.map(({ id }) => id)).catch(ignore);
        throw error;
      });
    return all.map(({ id, input, needs }, i) => {
      const status = statuses[i];
      if (status) replica.remember(id, { status, needs, input: status.isLarge ? undefined : input });
      return status && writes.get(id);
    });
  }

  function apply([write, status, input = write.input]: Change): void {
    // While it was being noted, a later step may have been read.
    if (write.isRemoved || write.status.revision > status.revision) return;
    const fault = status.isFreed || write.fault === 'no status' ? undefined : write.fault;
    const needs = status.needs ?? write.needs;
    replica.remember(write.id, { status, needs, input: status.isFreed ? undefined : input, fault });
  }

  /** Removing needs no room. A result that is yet to be used stays as a waiting write, whose repeat brings it back. */
  async function eraseEnded(discarded: string[]): Promise<void> {
    const spent = [...endedInMemory].filter((id) => !isNeeded(id));
    await replica.erase(spent);
    for (const id of spent) endedInMemory.delete(id);
    if (spent.length || discarded.length) await note([...discarded, ...spent], replica.watchForClear()).catch(ignore);
  }

  /** For a full device. No commit has compared these with the store, so it is read again. Gives those that still hold. */
  async function applyInMemory(changes: Change[]): Promise<Change[]> {
    await catchUp(changes.map(([{ id }]) => id));
    const holding = changes.filter(
      ([write, { revision }]) => !write.isRemoved && write.status.revision === revision - 1,
    );
    const idsIn = (state: State): string[] => holding.flatMap(([{ id }, status]) => (status.state === state ? id : []));
    await replica.erase(idsIn('discarded'));
    for (const [write, status] of holding) apply([write, { ...status, revision: write.status.revision }]);
    for (const id of idsIn('done')) endedInMemory.add(id);
    await eraseEnded(idsIn('discarded'));
    return holding;
  }

  /** These two add to `made` each change that is stored. Any other was refused, as its write has changed meanwhile. */
  async function commitTogether(changes: Change[], made: Set<Change>): Promise<void> {
    const head = replica.nextHead(changes.map(([{ id }]) => id));
    const all = changes.flatMap(([write, status, input]) => [
      ...(input ? [newBodyOf(write.id, status, input)] : []),
      ...changeOf(write, status),
    ]);
    if (await replica.commit(head, all)) for (const change of changes) made.add(change);
  }

  async function commitInSteps(changes: Change[], made: Set<Change>): Promise<void> {
    const isCleared = replica.watchForClear();
    try {
      await allEnded(
        changes.map(async (change) => {
          const [write, status, input] = change;
          // Only one record can be changed atomically here, so a new input goes in the status, and stays there.
          if (input) Object.assign(status, { input });
          const [first, ...rest] = changeOf(write, status);
          if (!(await records.commit([first]))) return;
          made.add(change);
          if (rest.length) await records.commit(rest);
        }),
      );
    } finally {
      const ids = [...made].map(([{ id }]) => id);
      if (ids.length && !(await note(ids, isCleared))) made.clear();
    }
  }

  async function updateAll(updates: Update[]): Promise<boolean[]> {
    const taken = new Set<string>();
    let left = updates;
    await catchUp(left.flatMap(({ id }) => (writes.get(id)?.record === undefined && writes.has(id) ? id : [])));
    while (left.length) {
      const changes = left.flatMap(({ id, decide }): Change[] => {
        const write = writes.get(id);
        const step = write && decide(write);
        if (!step) return [];
        const { input, ...fields } = step;
        return [[write, { ...write.status, ...fields, revision: write.status.revision + 1 }, input]];
      });
      if (!changes.length) break;
      const made = new Set<Change>();
      const commit = api.store()?.transactions ? commitTogether : commitInSteps;
      try {
        await commit(changes, made).finally(() => made.forEach(apply));
      } catch (error) {
        if (!isFull(error) || changes.some((change) => isRenewal(change) && !made.has(change))) throw error;
        for (const change of await applyInMemory(changes.filter((each) => !made.has(each)))) made.add(change);
      }
      for (const [{ id }] of made) taken.add(id);
      const refused = new Set(changes.flatMap(([{ id }]) => (taken.has(id) ? [] : id)));
      left = left.filter(({ id }) => refused.has(id));
      if (left.length) await catchUp([...refused]);
    }
    return updates.map(({ id }) => taken.has(id));
  }

  async function mergeOrAdd(write: NewWrite, { target, decide, onMerged }: Merge): Promise<Write | undefined> {
    await catchUp();
    for (let waiting = target(); waiting; waiting = target()) {
      if (!waiting.input) await catchUp([waiting.id], true);
      const { revision } = waiting.status;
      if ((await updateAll([{ id: waiting.id, decide }]))[0]) {
        onMerged(waiting.id);
        return waiting;
      }
      // Unless another outbox has changed it meanwhile, the app has declined.
      if (waiting.status.revision === revision) break;
    }
    return (await addAll([write]))[0];
  }

  const sync = inTurn<void, void>(async (calls) => calls.fill(await replica.glance()));
  const load = inTurn(async (lists: string[][]) => {
    await catchUp(lists.flat(), true);
    return lists;
  });
  const add = inTurn(failingAlone(addAll));
  // Each has a turn of its own, as it may join the one before.
  const merge = inTurn(
    async ([[write, how]]: [NewWrite, Merge][]) => [await mergeOrAdd(write, how)],
    () => false,
  );
  // A second step of a write is decided on the result of the first.
  const update = inTurn(failingAlone(updateAll), (next, waiting) => waiting.every(({ id }) => id !== next.id));
  const remove = inTurn(async (lists: string[][]) => {
    await replica.erase(lists.flat());
    lists.flat().forEach(replica.forget);
    return lists;
  });

  return {
    writes,
    sync,
    load,
    remove,
    add: async (write, how) => (how ? merge([write, how]) : add(write)),
    update: async (id, decide) => update({ id, decide }),
  };
}
