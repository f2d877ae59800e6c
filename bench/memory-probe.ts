// Prints figures for bench/memory.ts. The argument is `churn`, `rekey`, or how many copies of a document make one value.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createCache, generateKey, memoryStore, rekey } from 'stashline';
import { fileStore } from 'stashline/file';

function settled(): NodeJS.MemoryUsage {
  gc?.();
  return process.memoryUsage();
}

async function churn(): Promise<number[]> {
  const cache = createCache({ store: memoryStore({ maxEntries: 10_000 }), ttl: '1h' });
  const heaps = [];
  for (let i = 1; i <= 1e6; i++) {
    const key = `k${i % 2 ? i : i % 5000}`;
    if (i % 4 === 1) await cache.set(key, { i }, { tags: `t${i}` });
    else await (i % 20 === 3 ? cache.delete(key) : cache.getOrSet(key, () => ({ i })));
    if (i % 250_000 === 0) heaps.push(settled().heapUsed / 1e6);
  }
  return heaps;
}

async function oneValue(copies: number): Promise<number[]> {
  const text = readFileSync(createRequire(import.meta.url).resolve('world-countries/countries.json'), 'utf8');
  const value = Array.from({ length: copies }, () => JSON.parse(text));
  const cache = createCache({ hot: false, encryption: { key: generateKey() } });
  await cache.set('warm', 1);
  const before = settled().rss;
  const started = performance.now();
  await cache.set('value', value);
  if ((await cache.get<unknown[]>('value'))?.length !== copies) throw new Error('A read gave a wrong value.');
  return [performance.now() - started, (process.resourceUsage().maxRSS * 1024 - before) / 1e6];
}

/** The most memory that is in use after any page of a `rekey` of this many entries, in MB. */
async function rekeying(count: number): Promise<number> {
  const dir = mkdtempSync(join(tmpdir(), 'stashline-rekey-'));
  const [key, old] = [generateKey(), generateKey()];
  const settings = { store: fileStore({ dir }), compression: false, sweepEvery: Infinity } as const;
  const before = createCache({ ...settings, encryption: { key: old } });
  for (let i = 0; i < count; i += 100) {
    await before.setMany(Array.from({ length: 100 }, (_, n) => [`k${i + n}`, 'x'.repeat(10_000)] as const));
  }
  let most = 0;
  function onProgress(): void {
    // Buffers are freed only by the collection after the one that finds them.
    settled();
    const { heapUsed, arrayBuffers } = settled();
    most = Math.max(most, heapUsed + arrayBuffers);
  }
  await rekey(createCache({ ...settings, encryption: { key, previous: [old] } }), { onProgress });
  rmSync(dir, { recursive: true });
  return most / 1e6;
}

async function figures(what: string): Promise<number[]> {
  if (what === 'churn') return churn();
  if (what === 'rekey') return [await rekeying(1000), await rekeying(10_000)];
  return oneValue(Number(what));
}

console.log(JSON.stringify(await figures(process.argv[2])));
