// Other data and other set-ups on IndexedDB.
import { race, summarize } from '../race.js';
import { type Row, type Section, show, versus, versusWithFloor } from '../rows.js';
import { burst, oneAtATime, pairsOf, timeColdHits, timeSets } from './calls.js';
import { floor } from './floor.js';
import { bareStashline, idbKeyval, plainPeers, stashline } from './libraries.js';
import { equalTo, otherWorkloads, payloads } from './workloads.js';

const bare: Section = async () => {
  const { values } = await payloads();
  const libraries = [bareStashline(), ...plainPeers()];
  const writes = await timeSets(libraries, oneAtATime, values, 7);
  const reads = await timeColdHits(libraries, oneAtATime, values, 9);

  const pairs = pairsOf(values);
  const keys = pairs.map(([key]) => key);
  const batching = [libraries[0], idbKeyval];
  const manyWrites = await race(
    batching.map(({ name, clear, setMany }) => ({ name, before: clear, run: () => setMany?.(pairs) })),
    15,
  );
  const after = equalTo(values);
  const manyReads = await race(
    batching.map(({ name, cool, getMany }) => ({ name, before: () => cool?.(), run: () => getMany?.(keys), after })),
    31,
  );
  return [
    versus('329 payloads, bare set-up: `set`, one at a time', writes[0], writes.slice(1), 1),
    versus('329 payloads, bare set-up: cold hits, one at a time', reads[0], reads.slice(1), 1),
    versus('329 payloads, bare set-up: `setMany`', manyWrites[0], [manyWrites[1]], 1.2),
    versus('329 payloads, bare set-up: cold `getMany`', manyReads[0], [manyReads[1]], 1.2),
  ];
};

const workloads: Section = async () => {
  const rows: Row[] = [];
  const ours = [stashline(), await floor()];
  for (const { name, values, targets = [] } of [
    { ...(await payloads()), targets: [3, 1.2] },
    ...(await otherWorkloads()),
  ]) {
    // unstorage keeps JSON, which these two do not survive.
    const libraries = [
      ...ours,
      ...plainPeers().filter((peer) => peer.name !== 'unstorage' || !/rich|random/.test(name)),
    ];
    const rounds = values.length > 1000 ? 3 : 7;
    const writes = await timeSets(libraries, burst, values, rounds);
    const reads = await timeColdHits(libraries, burst, values, rounds * 2 + 1);
    rows.push(versusWithFloor(`${name}: burst of \`set\``, writes, targets[0]));
    rows.push(versusWithFloor(`${name}: burst of cold hits`, reads, targets[1]));
  }
  return rows;
};

/** The longest wait of a message that is posted again as soon as it arrives. */
async function longestTask(work: () => unknown): Promise<number> {
  const { port1, port2 } = new MessageChannel();
  let longest = 0;
  let last = performance.now();
  const note = (): void => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  port1.onmessage = () => port2.postMessage(note());
  port2.postMessage(0);
  await work();
  note();
  port1.close();
  return longest;
}

const tasks: Section = async () => {
  const pairs = pairsOf((await payloads()).values);
  const library = stashline();
  const samples: number[][] = [[], []];
  for (let round = 0; round < 9; round++) {
    await library.clear();
    samples[0].push(await longestTask(() => burst(pairs, ([key, value]) => library.set(key, value))));
    await library.cool?.();
    samples[1].push(await longestTask(() => burst(pairs, ([key]) => library.get(key))));
  }
  await library.clear();
  return ['`set`', 'cold `get`'].map((call, i) => ({
    work: `Longest main-thread task in a burst of ${call}`,
    ours: show(summarize('', samples[i])),
  }));
};

export const DISK = { bare, workloads, tasks };
