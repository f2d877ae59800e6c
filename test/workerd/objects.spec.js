import { startWorker } from '../../scripts/test/workerd.js';
import { expect, test } from '../harness/fixtures.js';

test('a Durable Object counts exactly across requests, keeps the contract from inside, and starts over after deleteAll()', async () => {
  const sqlite = (className) => ({ className, useSQLite: true });
  const worker = await startWorker('test/workerd/objects.js', {
    durableObjects: { OBJECTS: sqlite('CacheObject'), OWN: sqlite('Own') },
  });
  try {
    const ask = async (path) => (await worker.fetch(path)).json();
    const counts = await Promise.all(Array.from({ length: 40 }, (_, i) => ask(i % 2 ? '/shared' : '/own')));
    expect(counts.sort((a, b) => a - b)).toEqual(counts.map((_, i) => i + 1));
    expect(await ask('/inside')).toBeGreaterThan(15);
    expect(await ask('/start-over')).toEqual([false, 1, { entries: 0, bytes: 0 }, false]);
  } finally {
    await worker.stop();
  }
});
