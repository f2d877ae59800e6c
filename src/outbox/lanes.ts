// The writes that have not ended, by lane, and which of each lane is next.
import { byPlace, hasEnded, type Status, type Write } from './write.js';

export interface Lanes {
  /** Hears of each change to the journal. */
  changed(write: Write, before?: Status): void;
  names(): string[];
  sending(): Write[];
  /** The write that is being sent, or else the first that no failed write holds back. */
  next(lane: string): Write | undefined;
  /** Whether another write of its lane is being sent too. */
  hasRival(write: Write): boolean;
  counts(): { waiting: number; failed: number };
}

export function createLanes(writes: ReadonlyMap<string, Write>): Lanes {
  const lanes = new Map<string, Write[]>();
  // A write that is retried can be ahead of one that is being sent.
  const sending = new Map<string, Write[]>();
  const failed = new Set<Write>();
  let total = 0;

  return {
    changed(write, before) {
      const { lane: name, state } = write.status;
      const lane = lanes.get(name) ?? [];
      const isLive = !hasEnded(write);
      total -= lane.length;
      if (isLive && !before) {
        let at = lane.length;
        while (at && byPlace(lane[at - 1], write) > 0) at--;
        lane.splice(at, 0, write);
      } else if (!isLive && lane.includes(write)) lane.splice(lane.indexOf(write), 1);
      total += lane.length;

      if (lane.length) lanes.set(name, lane);
      else lanes.delete(name);
      if (isLive && state === 'failed') failed.add(write);
      else failed.delete(write);
      const claimed = [...new Set([...(sending.get(name) ?? []), write])].filter(
        (each) => !hasEnded(each) && each.status.state === 'sending',
      );
      if (claimed.length) sending.set(name, claimed);
      else sending.delete(name);
    },

    names: () => [...lanes.keys()],
    sending: () => [...sending.values()].flat(),
    hasRival: (write) => !!sending.get(write.status.lane)?.some((each) => each !== write),

    next(name) {
      const held = new Set<Write>();
      const isHeld = (write: Write | undefined): boolean =>
        !!write &&
        !hasEnded(write) &&
        (failed.has(write) ||
          held.has(write) ||
          (write.needs.some((id) => isHeld(writes.get(id))) && !!held.add(write)));
      return sending.get(name)?.[0] ?? lanes.get(name)?.find((write) => !isHeld(write));
    },

    counts: () => ({ waiting: total - failed.size, failed: failed.size }),
  };
}
