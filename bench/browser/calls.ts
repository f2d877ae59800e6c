// The timed calls. A write counts once it is committed, and a cold read has an empty hot tier.
import { race, type Timing } from '../race.js';
import type { Library } from './libraries.js';
import { equalTo } from './workloads.js';

export type Pair = [key: string, value: unknown];

/** Makes a call for each pair, and gives the results. */
export type Pace = (pairs: Pair[], call: (pair: Pair) => Promise<unknown>) => Promise<unknown[]>;

export const burst: Pace = (pairs, call) => Promise.all(pairs.map(call));

export const oneAtATime: Pace = async (pairs, call) => {
  const results = [];
  for (const pair of pairs) results.push(await call(pair));
  return results;
};

export const pairsOf = (values: unknown[], prefix = 'item'): Pair[] =>
  values.map((value, i) => [`${prefix}-${i}`, value]);

const noLoad = (): never => {
  throw new Error('A stored value was loaded again.');
};

export type Timer = (libraries: Library[], pace: Pace, values: unknown[], rounds: number) => Promise<Timing[]>;

export const timeSets: Timer = (libraries, pace, values, rounds) =>
  race(
    libraries.map(({ name, clear, set }) => ({
      name,
      before: clear,
      run: () => pace(pairsOf(values), ([key, value]) => set(key, value)),
    })),
    rounds,
  );

/** The loader has its value ready, so all of the time is the cache's. */
export const timeMisses: Timer = (libraries, pace, values, rounds) =>
  race(
    libraries.map(({ name, clear, getOrSet, cool }) => ({
      name,
      before: clear,
      run: () => pace(pairsOf(values), ([key, value]) => getOrSet(key, async () => value)),
      async after(results: unknown[]) {
        equalTo(values)(results);
        // This waits for any write behind, which must not run into the next entrant's time.
        await cool?.();
      },
    })),
    rounds,
  );

export const timeColdHits: Timer = async (libraries, pace, values, rounds) => {
  for (const { set } of libraries) await burst(pairsOf(values), ([key, value]) => set(key, value));
  const after = equalTo(values);
  const timings = await race(
    libraries.map(({ name, cool, getOrSet }) => ({
      name,
      before: () => cool?.(),
      run: () => pace(pairsOf(values), ([key]) => getOrSet(key, noLoad)),
      after,
    })),
    rounds,
  );
  await Promise.all(libraries.map(({ clear }) => clear()));
  return timings;
};
