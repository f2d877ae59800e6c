// From import to the first hit. Each sample is a new frame, which compiles the script and the kernel and opens the store.
import { race, summarize, type Timing } from '../race.js';
import { type Section, show, versus } from '../rows.js';
import { pairsOf } from './calls.js';
import { ENTRY_OPTIONS, readmeCache, type StoreName } from './readme-cache.js';
import { apiObjects } from './workloads.js';

const APPS = {
  indexeddb: ['/app.js', 'indexedDbStore', 'database'],
  opfs: ['/opfs-app.js', 'opfsStore', 'directory'],
};

async function firstHit(store: StoreName, name: string): Promise<number> {
  const [path, make, option] = APPS[store];
  const frame = document.body.appendChild(document.createElement('iframe'));
  frame.srcdoc = `<script type="module">
    const started = performance.now();
    const { createCache, deviceKey, ${make} } = await import('${path}?${Math.random()}');
    const cache = createCache({ name: 'app', store: ${make}({ ${option}: '${name}', maxBytes: '50MB' }), encryption: { key: deviceKey() } });
    await cache.getOrSet('item-0', () => 'value');
    const time = cache.stats().hits && performance.now() - started;
    await cache.close();
    parent.postMessage(time);
  </script>`;
  const { data } = await new Promise<MessageEvent>((resolve) => addEventListener('message', resolve, { once: true }));
  frame.remove();
  if (!data) throw new Error('The first call missed.');
  return data;
}

async function timeFirstHits(entries: number): Promise<Timing[]> {
  const [values, name, stores] = [await apiObjects(), `startup-${entries}`, ['opfs', 'indexeddb'] as const];
  for (const store of stores) {
    const cache = readmeCache(name, {}, '50MB', store)();
    await cache.setMany(pairsOf(Array.from({ length: entries }, (_, i) => values[i % values.length])), {
      ...ENTRY_OPTIONS,
      ttl: '1h',
    });
    await cache.close();
  }
  const samples = stores.map((): number[] => []);
  const rounds = 15;
  await race(
    stores.map((store, i) => ({ name: store, run: async () => samples[i].push(await firstHit(store, name)) })),
    rounds,
  );
  return samples.map((each, i) => summarize(['OPFS', 'the IndexedDB store'][i], each.slice(-rounds)));
}

export const startup: Section = async () => {
  const [opfs, indexedDb] = await timeFirstHits(10_000);
  return [
    { work: 'Import to first hit among 10,000 entries', ours: show(indexedDb) },
    versus('OPFS: import to first hit among 10,000 entries', opfs, [indexedDb], 0.5),
  ];
};
