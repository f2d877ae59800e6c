// The README's set-up, on the calls that it recommends.
import { race, type Timing } from '../race.js';
import { type Row, type Section, versus, versusWithFloor } from '../rows.js';
import { burst, oneAtATime, type Pace, pairsOf, type Timer, timeColdHits, timeMisses, timeSets } from './calls.js';
import { floor } from './floor.js';
import { idbKeyval, type Library, plainPeers, stashline, wiredByHand } from './libraries.js';
import { apiObjects } from './workloads.js';

const besidePeer = (work: string, [ours, peer]: Timing[], target?: number): Row => versus(work, ours, [peer], target);

/** The targets are beside idb-keyval. A second row appears if another peer is faster than that. */
const compare =
  (pace: Pace, rounds: number, cases: [work: string, time: Timer, target: number][]): Section =>
  async () => {
    const values = await apiObjects();
    const libraries = [stashline(), await floor(), ...plainPeers()];
    const rows: Row[] = [];
    for (const [work, time, target] of cases) {
      const timings = await time(libraries, pace, values, rounds);
      const [ours, , keyval, ...others] = timings;
      rows.push(versusWithFloor(work, timings.slice(0, 3), target));
      if (others.some(({ median }) => median < keyval.median)) rows.push(versus(work, ours, others));
    }
    return rows;
  };

const bursts = compare(burst, 25, [
  ['Burst of `getOrSet` misses', timeMisses, 2],
  ['Burst of `set`', timeSets, 3],
  ['Burst of cold hits', timeColdHits, 1.4],
]);

const inTurn = compare(oneAtATime, 13, [
  ['Misses, one at a time', timeMisses, 0.55],
  ['`set`, one at a time', timeSets, 0.7],
  ['Cold hits, one at a time', timeColdHits, 0.9],
]);

const writeBehind: Section = async () => {
  const values = await apiObjects();
  const libraries = [stashline({ writeBehind: true }), idbKeyval];
  return [
    besidePeer('Burst of misses, `writeBehind`', await timeMisses(libraries, burst, values, 9)),
    besidePeer('Misses, one at a time, `writeBehind`', await timeMisses(libraries, oneAtATime, values, 7)),
  ];
};

const encrypted: Section = async () => {
  const values = await apiObjects();
  const libraries = [stashline(), await wiredByHand()];
  return [
    besidePeer('Burst of `set`, both encrypted', await timeSets(libraries, burst, values, 9), 4),
    besidePeer('Burst of cold hits, both encrypted', await timeColdHits(libraries, burst, values, 15), 3),
  ];
};

/** Every key is new, so each miss evicts. idb-keyval has no budget, and only grows. */
const full: Section = async () => {
  const values = await apiObjects();
  const ours = stashline({}, '2MB');
  let round = 0;
  const miss = (pace: Pace, { getOrSet }: Library) =>
    pace(pairsOf(values, `round-${round++}`), ([key, value]) => getOrSet(key, async () => value));
  while (!ours.evictions()) await miss(burst, ours);
  const time = (pace: Pace): Promise<Timing[]> =>
    race(
      [ours, idbKeyval].map((library) => ({ name: library.name, run: () => miss(pace, library) })),
      7,
    );
  return [
    besidePeer('Burst of misses, store full and evicting', await time(burst)),
    besidePeer('Misses, one at a time, store full and evicting', await time(oneAtATime)),
  ];
};

export const README = { bursts, inTurn, writeBehind, encrypted, full };
