// Keeps a copy of the stored writes in memory, at a cost that does not grow with their number.
//
// Each change is noted in one record, the head, before it counts as made. So one read tells whether anything has
// changed, and which writes to read again. `clear()` removes the head, and the next has another session: a write that
// lands after a `clear()` which began later is thereby told from the next user's.
import type { OutboxRecords } from '../cache/outbox-records.js';
import { allEnded } from '../runtime.js';
import { type Body, byPlace, randomId, type Status, type Write } from './write.js';

interface Head {
  session: string;
  /** How many changes there have been. */
  count: number;
  /** The ids of the writes that the latest changed, oldest first. */
  recent: string[];
}

export type NewWrite = Body & Pick<Status, 'name' | 'lane'> & Pick<Write, 'id'>;

export interface Journal {
  readonly writes: ReadonlyMap<string, Write>;
  /** Brings the copy up to date. */
  sync(): Promise<unknown>;
  /** Gives nothing if the cache was cleared meanwhile. The writes of one tick share their commits. */
  add(write: NewWrite): Promise<Write | undefined>;
  /** Changes a status atomically, and says whether it did. `decide` gives the fields to change, or nothing. */
  update(id: string, decide: (write: Write) => Partial<Status> | false | undefined): Promise<boolean>;
  remove(ids: string[]): Promise<unknown>;
}

export const HEAD = 'head';
/** An outbox that has missed more changes than this lists the records again. */
const RECENT = 128;
/** The session of a head that replaces a damaged one. It takes on the writes of any other. */
const ANY_SESSION = '';

const bodyKey = (id: string): string => `${id}.body`;

/** `changed` hears of each write that is new, changed or removed, with the status that it had. */
export function createJournal(records: OutboxRecords, changed: (write: Write, before?: Status) => void): Journal {
  const writes = new Map<string, Write>();
  let head: Head | undefined;
  let headBytes: Uint8Array | undefined;
  let nextPlace = 0;
  let batch: NewWrite[] = [];
  let adding: Promise<unknown> | undefined;
  let syncing: Promise<unknown> | undefined;

  function remember(write: Omit<Write, 'seenAt'>): void {
    const known = writes.get(write.id);
    const before = known?.status;
    if (before?.revision === write.status.revision) return;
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
    allEnded(ids.flatMap((id) => [records.put(id), records.put(bodyKey(id))]));

  /** Reads these writes again, and gives the ids of those that belong to another session. */
  async function read(ids: string[], session: string): Promise<string[]> {
    const strangers: string[] = [];
    const found = await Promise.all(
      [...new Set(ids)].map(async (id) => {
        const [{ value: status, bytes }, { value: body }] = await Promise.all([
          records.get<Status>(id),
          writes.has(id) ? { value: writes.get(id) } : records.get<Body>(bodyKey(id)),
        ]);
        if (status && session !== ANY_SESSION && status.session !== session) strangers.push(id);
        else if (status && body) return [{ ...body, id, status, bytes } as Write];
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
      const keys = mustList ? [...(await records.keys()), ...(await records.keys()), ...writes.keys()] : undefined;
      strangers = await read(
        keys?.filter((key) => /^\w{32}$/.test(key)) ?? stored.recent.slice(-missed),
        stored.session,
      );
    }
    [head, headBytes] = [stored, bytes];
    if (mustList) await catchUp(strangers);
  }

  async function putHead(next: Head): Promise<boolean> {
    const isPut = await records.put(HEAD, next, headBytes ?? null);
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
        added.flatMap(({ id, input, needs, name, lane }, i) => {
          const status: Status = {
            session,
            place: nextPlace + i,
            name,
            lane,
            state: 'pending',
            attempts: 0,
            revision: 0,
          };
          return [records.put(bodyKey(id), { input, needs }), records.put(id, status)];
        }),
      );
      isCommitted = await commit(ids, session);
    } finally {
      // A write whose `add` has rejected must not be sent.
      if (!isCommitted) await erase(ids);
    }
  }

  return {
    writes,

    async sync() {
      if (!syncing || !records.isLastInLine(syncing)) {
        syncing = records.inTurn(() => {
          syncing = undefined;
          return catchUp();
        });
      }
      return syncing;
    },

    async add(write) {
      if (!adding || !records.isLastInLine(adding)) {
        const added: NewWrite[] = [];
        batch = added;
        adding = records.inTurn(() => {
          if (batch === added) adding = undefined;
          return addAll(added);
        });
      }
      batch.push(write);
      await adding;
      return writes.get(write.id);
    },

    update: async (id, decide) =>
      records.inTurn(async () => {
        await catchUp();
        for (let write = writes.get(id); write && head; write = writes.get(id)) {
          const { status, bytes } = write;
          const { session } = head;
          const fields = decide(write);
          if (!fields) break;
          if (await records.put(id, { ...status, ...fields, revision: status.revision + 1 }, bytes)) {
            return commit([id], session);
          }
          await read([id], session);
        }
        return false;
      }),

    remove: async (ids) => records.inTurn(() => erase(ids).then(() => ids.forEach(forget))),
  };
}
