// Keeps a copy of the stored writes in memory, at a cost that does not grow with their number.
//
// Each change is noted in one record, the head. So one read tells whether anything has changed, and which writes to
// read again. The head is only a hint: without a sound one, the records are listed, and the next change makes another.

import { allEnded, ignore } from '../async/promises.js';
import type { LayerApi, RecordChange } from '../cache/layers/interface.js';
import { randomId } from '../crypto/random.js';
import { fail } from '../errors/cache-error.js';
import {
  ANY_SESSION,
  exists,
  type Found,
  listIds,
  type Opened,
  open,
  REMAINS,
  readWrite,
  removalOf,
} from './layout.js';
import { withFault } from './states.js';
import { DAY, steadyTime } from './time.js';
import type { Status, Write } from './write.js';

export interface Head {
  /** `clear()` removes the head, and the next has another session. */
  session: string;
  /** Goes up by one for each change. */
  count: number;
  /** The ids of the writes that the latest changed, oldest first. */
  recent: string[];
}

export interface Replica {
  readonly writes: ReadonlyMap<string, Write>;
  /** Brings the copy up to date. It also reads the writes with these ids again, if asked with their inputs. */
  catchUp(ids?: string[], withInputs?: boolean): Promise<void>;
  /** As `catchUp`, but an outbox that has never had a write is not listed again and again. */
  glance(): Promise<void>;
  hasHead(): boolean;
  /** The head that notes a change to these writes. */
  nextHead(ids: string[]): Head;
  /** Commits the head and the changes, unless the head has changed since `catchUp`. */
  commit(head: Head, changes?: RecordChange[]): Promise<boolean>;
  /** Gives a function that says whether a later `catchUp` has found the cache cleared. */
  watchForClear(): () => boolean;
  nextPlace(): number;
  /** Takes in a write that was read, or a change that was made here. */
  remember(id: string, found: Found): void;
  forget(id: string): void;
  erase(ids: string[]): Promise<unknown>;
}

export const HEAD = 'head';
/** An outbox that has missed more changes than this lists the records again. */
const RECENT = 128;
/** A head that still cannot be read after being replaced this often is beyond mending. */
const MOST_REPLACED = 20;
/** A store with transactions lists up to this many records in one. */
const ONE_PAGE = 500;

/** `changed` hears of each write that is new, changed or removed, with the status that it had. */
export function createReplica(
  api: LayerApi,
  now: () => number,
  changed: (write: Write, before?: Status) => void,
): Replica {
  const { records } = api;
  const writes = new Map<string, Write>();
  /** Absent until the records have been listed, and whenever they must be again. */
  let stored: Opened<Head> | undefined;
  let triesAtNewHead = 0;
  let clears = 0;
  let lastPlace = -1;
  /** The writes whose places are not known, as they cannot be read. */
  const unplaced = new Set<string>();

  function forget(id: string): void {
    const write = writes.get(id);
    unplaced.delete(id);
    if (writes.delete(id) && write) changed(Object.assign(write, { isRemoved: true }), write.status);
  }

  function remember(id: string, { status: given, needs, input, fault, record }: Found): void {
    const status = withFault({ ...given, tentativeAt: undefined }, fault);
    const old = writes.get(id)?.status;
    // A write that could not be read had a guess for these.
    if (old && (old.lane !== status.lane || old.place !== status.place)) forget(id);
    const known = writes.get(id);
    const before = known?.status;
    // Only the bytes are new after `rekey`. And a step that a full device could not store keeps its revision.
    if (known && record && before?.revision === status.revision && known.fault === fault) {
      return void Object.assign(known, { record, needs, input: before.isFreed ? undefined : input });
    }
    const write = Object.assign(known ?? { id }, { status, needs, input, fault, record, seenAt: steadyTime() });
    writes.set(id, write);
    lastPlace = Math.max(lastPlace, status.place);
    if (status.place < 0) unplaced.add(id);
    changed(write, before);
  }

  /** Whether a write of 0.2.0 that has no head beside it is from before a `clear()`, which removes this note too. */
  const hasLostNote = async (): Promise<boolean> =>
    api.prefix.split('/').length === 2 && !exists(await open(records, ''));

  /** Whether its `add` went through. It is `'abandoned'` if it is from before a `clear()`. */
  async function judge(
    id: string,
    { status, fault, record }: Found,
    head: Opened<Head>,
  ): Promise<boolean | 'abandoned'> {
    const isKnown = writes.has(id) && !writes.get(id)?.fault;
    if (status.tentativeAt !== undefined && !status.revision && !isKnown) {
      if (head.value?.recent.includes(id)) return true;
      // A clock can jump, so its `add` may be running still. That then finds it gone, and rejects.
      const isOld = head.value && Math.abs(now() - status.tentativeAt) > DAY;
      if (isOld && (await records.commit([{ key: id, expect: record?.expect }]))) await erase([id]);
      return false;
    }
    if (status.needs || fault) return true;
    // 0.2.0 stores a write before it looks at the head, so one can land after a `clear()`.
    if (head.value) return [ANY_SESSION, status.session].includes(head.value.session) || 'abandoned';
    return exists(head) || isKnown || !(await hasLostNote());
  }

  /** Gives the ids of the records that are of no use. */
  async function read(ids: string[], head: Opened<Head>, withInputs: string[] = []): Promise<string[]> {
    const [sound, abandoned, remains]: [[string, Found][], string[], string[]] = [[], [], []];
    const wanted = new Set(withInputs);
    await allEnded(
      [...new Set(ids)].map(async (id) => {
        const found = await readWrite(records, id, writes.get(id), wanted.has(id));
        const verdict = found === REMAINS ? found : found && (await judge(id, found, head));
        if (verdict === true) return sound.push([id, found as Found]);
        if (verdict) (verdict === REMAINS ? remains : abandoned).push(id);
        return forget(id);
      }),
    );
    sound.sort(([, a], [, b]) => a.status.place - b.status.place);
    for (const [id, found] of sound) remember(id, found);
    // A write that the right key will open may need a result that is among them.
    return sound.some(([, { fault }]) => fault === 'no key') ? abandoned : [...abandoned, ...remains];
  }

  const erase = (ids: string[]): Promise<unknown> => allEnded(ids.map((id) => records.commit(removalOf(id))));

  async function follow(head: Opened<Head>, ids: string[] = [], withInputs = false): Promise<void> {
    const [last, next] = [stored?.value, head.value];
    const isSameSession = next?.session === last?.session;
    if (last && (next ? !isSameSession && next.session !== ANY_SESSION : !exists(head))) clears++;
    if (next) triesAtNewHead = 0;
    const missed = last && next && isSameSession ? next.count - last.count : -1;
    const inputs = withInputs ? ids : [];

    if (next && missed >= 0 && missed <= next.recent.length) {
      await read([...next.recent.slice(next.recent.length - missed), ...ids], head, inputs);
      stored = head;
    } else {
      const listed = await listIds(records);
      // A listing can pass the place of a write that is being stored, and still show a later one of the same batch.
      const isSnapshot = api.store()?.transactions && listed.length < ONE_PAGE;
      const again = listed.length && !isSnapshot ? await listIds(records) : [];
      const useless = await read([...listed, ...again, ...writes.keys()], head, inputs);
      stored = head;
      if (!next) return;
      await catchUp();
      // Only now is it sure that they are not the first writes of a later session.
      if (stored.value?.session === next.session) await erase(useless.filter((id) => !writes.has(id))).catch(ignore);
    }
  }

  const catchUp: Replica['catchUp'] = async (ids, withInputs) => follow(await open(records, HEAD), ids, withInputs);

  async function glance(): Promise<void> {
    const head = await open<Head>(records, HEAD);
    const wasUnused = stored && !stored.value && !writes.size;
    if (exists(head) || !wasUnused) await follow(head);
  }

  return {
    writes,
    catchUp,
    glance,
    remember,
    forget,
    erase,
    hasHead: () => !!stored?.value,

    nextHead(ids) {
      // The random count keeps two heads with no session of their own from being taken for one.
      const { session, count, recent } = stored?.value ?? {
        session: writes.size ? ANY_SESSION : randomId(),
        count: Math.floor(Math.random() * 2 ** 40),
        recent: [],
      };
      return { session, count: count + ids.length, recent: [...recent, ...ids].slice(-Math.max(RECENT, ids.length)) };
    },

    async commit(head, changes = []) {
      const { value: isSound, bytes = null, isLocked } = stored ?? {};
      if (!isSound) await records.protect();
      if (triesAtNewHead > MOST_REPLACED) {
        triesAtNewHead = 0;
        fail('STORE_FAILED', 'The store does not give back what the outbox has written.');
      }
      // A store may give no bytes for a head that it cannot read, and still hold that one is there.
      const isBlind = !isSound && (isLocked || triesAtNewHead > 0);
      const made: Opened<Head> = { value: head };
      const isMade = await records.commit([
        { key: HEAD, value: head, expect: isBlind ? undefined : bytes, onSealed: (sealed) => (made.bytes = sealed) },
        ...changes,
      ]);
      if (!isSound) triesAtNewHead++;
      if (isMade) stored = isBlind ? undefined : made;
      return isMade;
    },

    watchForClear() {
      const before = clears;
      return () => clears !== before;
    },

    // A time is above any count, and above the place that an earlier outbox with another key took in the same way.
    nextPlace: () => Math.max(lastPlace + 1, unplaced.size ? Math.floor(now()) : 0),
  };
}
