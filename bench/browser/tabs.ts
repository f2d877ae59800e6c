// Two tabs on one store. The second tab runs `companion`, and the first tells it what to do.
import { race } from '../race.js';
import { type Section, versus } from '../rows.js';
import { burst, oneAtATime, pairsOf, timeMisses } from './calls.js';
import { idbKeyval, type Library, stashline } from './libraries.js';
import { apiObjects } from './workloads.js';

const CHANNEL = 'benchmark';

/** Gives how many of the values this tab loaded. */
async function missAll({ getOrSet }: Library, values: unknown[]): Promise<number> {
  let loads = 0;
  await burst(pairsOf(values), ([key, value]) =>
    getOrSet(key, async () => {
      loads++;
      return value;
    }),
  );
  return loads;
}

export async function companion(): Promise<void> {
  const values = await apiObjects();
  const libraries = [stashline(), idbKeyval];
  await libraries[0].get('opened');
  const channel = new BroadcastChannel(CHANNEL);
  channel.onmessage = async ({ data }) => channel.postMessage(await missAll(libraries[data], values));
}

export const tabs: Section = async () => {
  const values = await apiObjects();
  const libraries = [stashline(), idbKeyval];
  const [bursts, inTurn] = [
    await timeMisses(libraries, burst, values, 9),
    await timeMisses(libraries, oneAtATime, values, 7),
  ];

  const channel = new BroadcastChannel(CHANNEL);
  const missInOtherTab = (library: number): Promise<number> =>
    new Promise((resolve) => {
      channel.onmessage = ({ data }) => resolve(data);
      channel.postMessage(library);
    });
  const entrant = (library: Library, i: number) => ({
    name: library.name,
    before: library.clear,
    run: () => Promise.all([missInOtherTab(i), missAll(library, values)]),
    after([there, here]: number[]) {
      if (!i && there + here !== values.length) throw new Error(`${values.length} keys caused ${there + here} loads.`);
    },
  });
  const together = await race(libraries.map(entrant), 9);
  return [
    versus('Burst of misses, a second tab open', bursts[0], [bursts[1]]),
    versus('Misses, one at a time, a second tab open', inTurn[0], [inTurn[1]]),
    versus('Two tabs miss the same burst, and load each key once', together[0], [together[1]]),
  ];
};
