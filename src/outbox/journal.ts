// Keeps a copy of the stored writes in memory, at a cost that does not grow with their number.
//
// Each change is noted in one record, the head, before it counts as made. So one read tells whether anything has
// changed, and which writes to read again. `clear()` removes the head, and the next has another session: a write that
// lands after a `clear()` which began later is thereby told from the next user's.

import { allEnded, ignore } from '../async/promises.js';
import type { DurableRecords, LayerApi } from '../cache/layers/interface.js';
import { randomId } from '../crypto/random.js';
import { fail } from '../errors/cache-error.js';
import { keyOfId } from '../store/ids.js';
import { type Body, byPlace, type Status, type Write } from './write.js';
import { ownError } from './write-errors.js';

interface Head {
  session: string;
  /** How many changes there have been. */
  count: number;
  /** The ids of the writes that the latest changed, oldest first. */
  recent: string[];
}

export type NewWrite = Body & Pick<Status, 'name' | 'lane'> & Pick<Write, 'id'>;

type Decide = (write: Write) => Partial<Status> | false | undefined;

interface Update {
  readonly id: string;
  readonly decide: Decide;
}

export interface Journal {
  readonly writes: ReadonlyMap<string, Write>;
  /** Brings the copy up to date. */
  sync(): Promise<unknown>;
  /** Gives nothing if the cache was cleared meanwhile. The writes of one tick share their commits. */
  add(write: NewWrite): Promise<Write | undefined>;
  /**
   * Changes a status atomically, and says whether it did. `decide` gives the fields to change, or nothing. Changes to
   * different writes that wait together share their commit.
   */
  update(id: string, decide: Decide): Promise<boolean>;
  remove(ids: string[]): Promise<unknown>;
}

export const HEAD = 'head';
/** An outbox that has missed more changes than this lists the records again. */
const RECENT = 128;
/** The session of a head that replaces a damaged one. It takes on the writes of any other. */
const ANY_SESSION = '';

const DAMAGED_BODY: Body = { input: { text: '[null]', rich: false, attachments: [] }, needs: [], isDamaged: true };

/** A write's status is under its id. */
export const isStatusKey = (key: string): boolean => /^\w{32}$/.test(key);

const bodyKey = (id: string): string => `${id}.body`;

/** `changed` hears of each write that is new, changed or removed, with the status that it had. */
export function createJournal(api: LayerApi, changed: (write: Write, before?: Status) => void): Journal {
  const { records } = api;
  const writes = new Map<string, Write>();
  let head: Head | undefined;
  let headBytes: Uint8Array | undefined;
  let nextPlace = 0;

  const inTurn: DurableRecords['inTurn'] = (work, mayJoin) =>
    records.inTurn(async (items) => {
      const { atomic, list } = api.store() ?? {};
      if (!atomic || !list)
        fail('UNSUPPORTED', 'An outbox needs atomic calls and listing, as on indexedDbStore or sqlStore.');
      return work(items);
    }, mayJoin);

  async function listKeys(): Promise<string[]> {
    const keys: string[] = [];
    for await (const { id } of records.items()) keys.push(keyOfId(id));
    return keys;
  }

  function remember(write: Omit<Write, 'seenAt'>): void {
    const known = writes.get(write.id);
    const before = known?.status;
    // `rekey` changes a record's bytes, and nothing that they say.
    if (known && before?.revision === write.status.revision) return void Object.assign(known, { bytes: write.bytes });
    const current = Object.assign(known ?? {}, write, { seenAt: Date.now() });
    writes.set(write.id, current);
    nextPlace = Math.max(nextPlace, write.status.place + 1);
    changed(current, before);
  }

  function forget(id: string): void {
    const write = writes.get(id);
    if (writes.delete(id) && write) changed(Object.assign(write, { isRemoved: true }), write.status);
  }

  const erase = (ids: string[]): Promise<unknown> =>
    allEnded(ids.map((id) => records.commit([{ key: id }, { key: bodyKey(id) }])));

  async function readBody(id: string): Promise<Body | undefined> {
    const { value, bytes } = await records.get<Body>(bodyKey(id));
    return value ?? (bytes && DAMAGED_BODY);
  }

  /** Reads these writes again, and gives the ids of those that belong to another session. */
  async function read(ids: string[], session: string): Promise<string[]> {
    const strangers: string[] = [];
    const found = await Promise.all(
      [...new Set(ids)].map(async (id) => {
        const [{ value: status, bytes }, body] = await Promise.all([
          records.get<Status>(id),
          writes.get(id) ?? readBody(id),
        ]);
        if (status && session !== ANY_SESSION && status.session !== session) strangers.push(id);
        else if (status && body) {
          const write = { ...body, id, status, bytes } as Write;
          // The app sees it as failed, and can only discard it.
          if (write.isDamaged && !status.reply && status.state !== 'discarded') {
            write.status = { ...status, state: 'failed', error: ownError('CORRUPT', 'Its input is damaged.') };
          }
          return [write];
        }
        forget(id);
        return [];
      }),
    );
    found.flat().sort(byPlace).forEach(remember);
    return strangers;
  }

  async function catchUp(strangers: string[] = []): Promise<void> {
    const { bytes, value } = await records.get<Head>(HEAD);
    const stored = bytes && (value ?? { session: ANY_SESSION, count: 0, recent: [] });
    const isSameSession = stored?.session === head?.session;
    if (!isSameSession) [...writes.keys()].forEach(forget);
    // Only now is it sure that they are not the first writes of a later session.
    else if (strangers.length) await erase(strangers);
    const missed = isSameSession ? (stored?.count ?? 0) - (head?.count ?? 0) : Infinity;
    const mustList = stored && (missed < 0 || missed > stored.recent.length);
    if (stored && missed) {
      // A listing can pass the place of a write that is being stored, and still show a later one of the same batch.
      const keys = mustList ? [...(await listKeys()), ...(await listKeys()), ...writes.keys()] : undefined;
      strangers = await read(keys?.filter(isStatusKey) ?? stored.recent.slice(-missed), stored.session);
    }
    [head, headBytes] = [stored, bytes];
    if (mustList) await catchUp(strangers);
  }

  async function putHead(next: Head): Promise<boolean> {
    const isPut = await records.commit([{ key: HEAD, value: next, expect: headBytes ?? null }]);
    await catchUp();
    return isPut;
  }

  /** Notes a change in the head, and with that reads it back. `false` if the cache has been cleared. */
  async function commit(ids: string[], session: string): Promise<boolean> {
    while (head?.session === session) {
      const recent = [...head.recent, ...ids].slice(-Math.max(RECENT, ids.length));
      if (await putHead({ session, count: head.count + ids.length, recent })) return head?.session === session;
    }
    return false;
  }

  async function addAll(added: NewWrite[]): Promise<void> {
    await catchUp();
    while (!head) {
      await records.protect();
      await putHead({ session: randomId(), count: 0, recent: [] });
    }
    const { session } = head;
    const ids = added.map(({ id }) => id);
    let isCommitted = false;
    try {
      await allEnded(
        added.map(({ id, input, needs, name, lane }, i) => {
          const status: Status = {
            session,
            place: nextPlace + i,
            name,
            lane,
            state: 'pending',
            attempts: 0,
            revision: 0,
          };
          return records.commit([
            { key: bodyKey(id), value: { input, needs } },
            { key: id, value: status },
          ]);
        }),
      );
      isCommitted = await commit(ids, session);
    } finally {
      // A write whose `add` has rejected must not be sent.
      if (!isCommitted) await erase(ids);
    }
  }

  async function putStatus(id: string, decide: Decide, session: string): Promise<boolean> {
    for (let write = writes.get(id); write; write = writes.get(id)) {
      const { status, bytes } = write;
      const fields = decide(write);
      if (!fields) break;
      const value = { ...status, ...fields, revision: status.revision + 1 };
      if (await records.commit([{ key: id, value, expect: bytes }])) return true;
      await read([id], session);
    }
    return false;
  }

  /** Gives each write's own outcome, so that one which cannot be stored fails no other. */
  async function updateAll(updates: Update[]): Promise<(boolean | Promise<boolean>)[]> {
    await catchUp();
    if (!head) return updates.map(() => false);
    const { session } = head;
    const outcomes = updates.map(({ id, decide }) => putStatus(id, decide, session));
    const arePut = await Promise.all(outcomes.map((outcome) => outcome.catch(ignore)));
    const ids = updates.filter((_, i) => arePut[i]).map(({ id }) => id);
    return !ids.length || (await commit(ids, session)) ? outcomes : updates.map(() => false);
  }

  const sync = inTurn<void, void>(async (calls) => calls.fill(await catchUp()));
  const add = inTurn(async (added: NewWrite[]) => {
    await addAll(added);
    return added.map(({ id }) => writes.get(id));
  });
  // A second change to a write is decided on the result of the first.
  const update = inTurn(updateAll, (next, waiting) => waiting.every(({ id }) => id !== next.id));
  const remove = inTurn(async (lists: string[][]) => {
    await erase(lists.flat());
    lists.flat().forEach(forget);
    return lists;
  });

  return { writes, sync, add, update: async (id, decide) => update({ id, decide }), remove };
}
