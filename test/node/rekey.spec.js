// `rekey` in a process of its own, which can be killed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createCache } from 'stashline';
import { fileStore } from 'stashline/file';
import { createOutbox } from 'stashline/outbox';
import { expect, inFolder, test } from '../harness/fixtures.js';

const [OLD, NEW] = ['old', 'new'].map((word) => word.repeat(12));
const cacheIn = (dir, key) => createCache({ store: fileStore({ dir }), encryption: { key }, sweepEvery: Infinity });

/** Prints a line at its start, and one after each page. */
function startRekey(dir) {
  const program = `import { createCache, rekey } from '${import.meta.resolve('stashline')}';
    import { fileStore } from '${import.meta.resolve('stashline/file')}';
    const encryption = { key: '${NEW}', previous: ['${OLD}'] };
    const onProgress = () => console.log('page');
    onProgress();
    await rekey(createCache({ store: fileStore({ dir: process.argv[1] }), encryption }), { onProgress });`;
  const args = ['--input-type=module', '-e', program, dir];
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  child.stdout.resume();
  return { child, ended: once(child, 'close').then(([code]) => ({ code })) };
}

const pairsOf = (count, length) => Array.from({ length: count }, (_, i) => [`k${i}`, `${i}`.padEnd(length, '.')]);

test('rekey is killed at random points and run again, and no entry or waiting write is lost @wide', () =>
  inFolder(async (dir) => {
    const pairs = pairsOf(400, 100);
    const old = cacheIn(dir, OLD);
    await old.setMany(pairs);
    const offline = createOutbox(old, { save: { send: () => Promise.reject(new TypeError('Failed to fetch')) } });
    for (const n of [1, 2, 3]) await offline.add('save', n);
    await offline.close();
    await old.close();

    let killed = 0;
    for (const page of [0, 1, 1, 2, 3]) {
      const { child, ended } = startRekey(dir);
      let lines = 0;
      child.stdout.on('data', () => lines++ === page && setTimeout(() => child.kill('SIGKILL'), Math.random() * 40));
      if ((await ended).code === null) killed++;
    }
    expect(killed).toBeGreaterThan(2);
    expect((await startRekey(dir).ended).code).toBe(0);

    const renewed = cacheIn(dir, NEW);
    expect(await renewed.getMany(pairs.map(([key]) => key))).toEqual(pairs.map(([, value]) => value));
    const sent = [];
    const outbox = createOutbox(renewed, { save: { send: (n) => sent.push(n) } });
    await outbox.flush();
    expect(sent).toEqual([1, 2, 3]);
    await outbox.close();
    await renewed.close();
  }));
