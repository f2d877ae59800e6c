// The README's set-up with `opfsStore` in place of `indexedDbStore`.
import { race, SETTLING, type Timing } from '../race.js';
import { type Row, type Section, show, versus } from '../rows.js';
import { burst, oneAtATime, type Pace, pairsOf, type Timer, timeColdHits, timeMisses, timeSets } from './calls.js';
import { idbKeyval, type Library, stashline } from './libraries.js';
import { readmeCache } from './readme-cache.js';
import { sqliteOnOpfs } from './sqlite.js';
import { apiObjects, otherWorkloads, smallValue } from './workloads.js';

const CASES: [work: string, time: Timer, pace: Pace, target: number][] = [
  ['burst of `set`', timeSets, burst, 7],
  ['burst of `getOrSet` misses', timeMisses, burst, 5],
  ['burst of cold hits', timeColdHits, burst, 2],
  ['`set`, one at a time', timeSets, oneAtATime, 2],
  ['misses, one at a time', timeMisses, oneAtATime, 1.3],
  ['cold hits, one at a time', timeColdHits, oneAtATime, 1.4],
];

const onOpfs = () => stashline({}, '50MB', 'opfs');

const opfs: Section = async () => {
  const values = await apiObjects();
  const libraries = [onOpfs(), idbKeyval];
  const rows: Row[] = [];
  for (const [work, time, pace, target] of CASES) {
    const [ours, peer] = await time(libraries, pace, values, pace === burst ? 21 : 9);
    rows.push(versus(`OPFS: ${work}`, ours, [peer], target));
  }
  const [ours, peer] = await race(
    libraries.map(({ name, clear, setMany }) => ({ name, before: clear, run: () => setMany?.(pairsOf(values)) })),
    21,
  );
  return [...rows, versus('OPFS: `setMany`', ours, [peer], 1.5)];
};

const sqlite: Section = async () => {
  const started = performance.now();
  const peer = sqliteOnOpfs();
  await peer.get('opened');
  const start = `${Math.round(performance.now() - started)} ms`;
  const [values, ours] = [await apiObjects(), onOpfs()];
  const rows: Row[] = [];
  for (const [work, time, pace] of CASES) {
    const timings = await time([ours, peer], pace, values, 7);
    rows.push(versus(`OPFS: ${work}`, timings[0], [timings[1]]));
  }
  return [...rows, { work: 'SQLite on OPFS: first answer, one sample', ours: '', beside: start }];
};

/** Each call is timed alone, as in an app that is mostly idle. */
const opfsIdle: Section = async () => {
  const values = await apiObjects();
  const libraries = [onOpfs(), idbKeyval];
  const rows: Row[] = [];
  for (const [pause, rounds] of [
    [100, 21],
    [400, 9],
  ]) {
    let next = 0;
    const time = async ({ name, getOrSet }: Library): Promise<Timing> => {
      const before = () => new Promise((resolve) => setTimeout(resolve, pause - SETTLING));
      return (
        await race([{ name, before, run: () => getOrSet(`${pause}-${next}`, async () => values[next++]) }], rounds)
      )[0];
    };
    const [ours, peer] = [await time(libraries[0]), await time(libraries[1])];
    rows.push(versus(`OPFS: one miss, ${pause} ms after the last`, ours, [peer]));
  }
  return rows;
};

const opfsLarge: Section = async () => {
  const libraries = [onOpfs(), idbKeyval];
  const { name, values } = (await otherWorkloads())[1];
  const [writes, reads] = [
    await timeSets(libraries, burst, values, 7),
    await timeColdHits(libraries, burst, values, 9),
  ];
  return [
    versus(`OPFS, ${name}: burst of \`set\``, writes[0], [writes[1]]),
    versus(`OPFS, ${name}: burst of cold hits`, reads[0], [reads[1]]),
  ];
};

const ENTRIES = 100_000;

/** Of the page and its workers. */
const memoryInUse = async (): Promise<number> => (await Object(performance).measureUserAgentSpecificMemory()).bytes;

/** What a new page pays for a large store: its first write builds the index. */
const opfsIndex: Section = async () => {
  const open = readmeCache('index', { hot: false }, '50MB', 'opfs');
  let cache = open();
  for (let from = 0; from < ENTRIES; from += 1000) {
    const pairs = Array.from({ length: 1000 }, (_, i): [string, unknown] => [`user:${from + i}`, smallValue(i)]);
    await cache.setMany(pairs, { ttl: '1h', tags: 'users' });
  }
  const reopen = async (): Promise<unknown> => {
    await cache.close();
    cache = open();
    return cache.has('opened');
  };
  const [building] = await race([{ name: '', before: reopen, run: () => cache.set('user:0', smallValue(0)) }], 3);
  await reopen();
  const before = await memoryInUse();
  await cache.set('user:0', smallValue(0));
  const each = Math.round(((await memoryInUse()) - before) / ENTRIES);
  return [
    { work: "OPFS: a page's first write among 100,000 entries", ours: show(building) },
    { work: 'OPFS: memory for each entry, in each tab', ours: `${each} bytes` },
  ];
};

export const OPFS = { opfs, sqlite, opfsIdle, opfsLarge, opfsIndex };
