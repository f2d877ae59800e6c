import { type Cache, createCache } from 'stashline';
import { deviceKey } from 'stashline/indexeddb';
import { race } from '../race.js';
import { type Row, type Section, show } from '../rows.js';
import { type StoreName, storeOf } from './readme-cache.js';
import { smallValue } from './workloads.js';

const SIZES = [1000, 10_000, 100_000];
const CALLS = 100;

export const scaleOn =
  (kind: StoreName): Section =>
  async () => {
    const caches: Cache[] = [];
    for (const size of SIZES) {
      const store = storeOf(kind, `scale-${size}`);
      const cache = createCache({ store, hot: false, encryption: { key: deviceKey() } });
      for (let from = 0; from < size; from += 1000) {
        await cache.setMany(Array.from({ length: 1000 }, (_, i): [string, unknown] => [`k${from + i}`, smallValue(i)]));
      }
      caches.push(cache);
    }
    const calls: Record<string, (cache: Cache, key: string) => Promise<unknown>> = {
      'cold `get`': async (cache, key) => (await cache.get(key)) ?? Promise.reject(new Error('An entry is missing.')),
      '`set`': (cache, key) => cache.set(key, smallValue(0)),
    };
    const rows: Row[] = [];
    for (const [name, call] of Object.entries(calls)) {
      const entrant = (cache: Cache, i: number) => ({
        name: '',
        async run() {
          for (let n = 0; n < CALLS; n++) await call(cache, `k${Math.floor(Math.random() * SIZES[i])}`);
        },
      });
      const timings = await race(caches.map(entrant), 11);
      const medians = timings.map(({ median }) => median);
      rows.push({
        work: `${kind === 'opfs' ? 'OPFS: one' : 'One'} ${name} among 1,000, 10,000 and 100,000 entries`,
        ours: timings.map((timing) => show(timing, CALLS)).join(', '),
        beside: 'fastest over slowest',
        ratio: Math.min(...medians) / Math.max(...medians),
        target: 1 / 1.5,
      });
    }
    return rows;
  };
