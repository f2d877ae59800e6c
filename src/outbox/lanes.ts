// The writes that have not ended, by lane, and which of each lane is next.
import { hasEnded, insertInPlace, removeFrom, type Status, type Write } from './write.js';

export interface Lanes {
  /** Hears of each change to the journal. */
  changed(write: Write, before?: Status): void;
  names(): string[];
  sending(): Write[];
  /** The write that is being sent, or else the first that no failed write holds back. */
  next(lane: string): Write | undefined;
  /** The writes of a lane that are not failed or held back by one that is, in order. */
  inLine(lane: string): Iterable<Write>;
  /** Whether another write of its lane is being sent too. */
  hasRival(write: Write): boolean;
  /** The writes that have not ended, and use this one's result. */
  usersOf(id: string): ReadonlySet<Write>;
  counts(): { waiting: number; failed: number };
}

const NONE: ReadonlySet<Write> = new Set();

export function createLanes(find: (id: string) => Write | undefined): Lanes {
  const lanes = new Map<string, Write[]>();
  const live = new Set<Write>();
  // A write that is retried can be ahead of one that is being sent.
  const sending = new Map<string, Write[]>();
  const failed = new Set<Write>();
  const users = new Map<string, Set<Write>>();

  function keepOrDrop<T>(map: Map<string, T>, name: string, group: T, size: number): void {
    if (size) map.set(name, group);
    else map.delete(name);
  }

  function* inLine(name: string): Generator<Write> {
    const held = new Set<Write>();
    const isHeld = (write: Write | undefined): boolean =>
      !!write &&
      !hasEnded(write) &&
      (failed.has(write) || held.has(write) || (write.needs.some((id) => isHeld(find(id))) && !!held.add(write)));
    for (const write of lanes.get(name) ?? []) if (!isHeld(write)) yield write;
  }

  return {
    changed(write, before) {
      const { lane: name, state } = write.status;
      const lane = lanes.get(name) ?? [];
      const isLive = !hasEnded(write);
      if (isLive && !live.has(write)) insertInPlace(lane, write);
      if (isLive) live.add(write);
      else if (live.delete(write)) removeFrom(lane, write);
      keepOrDrop(lanes, name, lane, lane.length);

      if (isLive && state === 'failed') failed.add(write);
      else failed.delete(write);
      const claimed = [...new Set([...(sending.get(name) ?? []), write])].filter(
        (each) => !hasEnded(each) && each.status.state === 'sending',
      );
      keepOrDrop(sending, name, claimed, claimed.length);

      for (const id of [...(before?.needs ?? []), ...write.needs]) {
        const group = users.get(id) ?? new Set();
        if (isLive && write.needs.includes(id)) group.add(write);
        else group.delete(write);
        keepOrDrop(users, id, group, group.size);
      }
    },

    names: () => [...lanes.keys()],
    sending: () => [...sending.values()].flat(),
    hasRival: (write) => !!sending.get(write.status.lane)?.some((each) => each !== write),
    usersOf: (id) => users.get(id) ?? NONE,
    inLine,
    next: (name) => sending.get(name)?.[0] ?? inLine(name).next().value,
    counts: () => ({ waiting: live.size - failed.size, failed: failed.size }),
  };
}
