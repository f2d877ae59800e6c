// Two tabs on one store. The second tab runs `companion`, and the first tells it what to do.
import { race } from '../race.js';
import { type Section, versus } from '../rows.js';
import { burst, oneAtATime, pairsOf, timeMisses } from './calls.js';
import { idbKeyval, type Library, stashline } from './libraries.js';
import { apiObjects } from './workloads.js';

const CHANNEL = 'benchmark';

/** With a key, to set it. With none, to miss every value. */
type Order = [library: number, key?: string];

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
  const libraries = [stashline(), idbKeyval, stashline({}, '50MB', 'opfs')];
  await libraries[0].get('opened');
  const channel = new BroadcastChannel(CHANNEL);
  channel.onmessage = async ({ data: [library, key] }: MessageEvent<Order>) =>
    channel.postMessage(await (key ? libraries[library].set(key, values[0]) : missAll(libraries[library], values)));
}

/** Gives a function that has the other tab do something, and waits for it. */
function otherTab(): (...order: Order) => Promise<number> {
  const channel = new BroadcastChannel(CHANNEL);
  return (...order) =>
    new Promise((resolve) => {
      channel.onmessage = ({ data }) => resolve(data);
      channel.postMessage(order);
    });
}

/** The worst case for OPFS: the files change hands for every call. */
export const opfsTabs: Section = async () => {
  const [[value], inOtherTab, turns] = [await apiObjects(), otherTab(), 20];
  const entrant = ({ name, set }: Library, there: number) => ({
    name,
    async run() {
      for (let i = 0; i < turns; i++) await set(`here-${i}`, value).then(() => inOtherTab(there, `there-${i}`));
    },
  });
  const [ours, peer] = await race([entrant(stashline({}, '50MB', 'opfs'), 2), entrant(idbKeyval, 1)], 9);
  return [versus('OPFS: one `set`, two tabs taking turns', ours, [peer], undefined, turns * 2)];
};

export const tabs: Section = async () => {
  const values = await apiObjects();
  const libraries = [stashline(), idbKeyval];
  const [bursts, inTurn] = [
    await timeMisses(libraries, burst, values, 9),
    await timeMisses(libraries, oneAtATime, values, 7),
  ];

  const missInOtherTab = otherTab();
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
