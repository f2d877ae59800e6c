import { spawnSync } from 'node:child_process';
import { createCache } from 'stashline';
import { z } from 'zod';
import { denoPath } from '../../scripts/install/binaries.js';
import { root } from '../../scripts/run.js';
import { expect, test } from '../harness/fixtures.js';

const PROGRAM = `
  import { createCache } from './dist/src/entries/main.js';
  const cache = createCache({ ttl: '1h', clearEvery: '1d' });
  cache.watch('*', () => {});
  console.log(await cache.getOrSet('a', () => 'done', { timeout: '1h', softTimeout: '1h' }));`;

test('a cache that nobody closed keeps no process alive', () => {
  for (const [command, ...args] of [
    [process.execPath, '--input-type=module', '-e'],
    [denoPath(), 'eval', '--no-lock'],
  ]) {
    const { status, stdout } = spawnSync(command, [...args, PROGRAM], { cwd: root, encoding: 'utf8', timeout: 15_000 });
    expect([status, stdout]).toEqual([0, 'done\n']);
  }
});

test('a Zod schema checks and transforms what is read', async () => {
  const cache = createCache({ schema: z.object({ at: z.string().transform((text) => new Date(text)) }) });
  expect(await cache.getOrSet('a', () => ({ at: '1970-01-01' }))).toEqual({ at: new Date(0) });
  expect(await cache.get('a')).toEqual({ at: new Date(0) });
  await expect(cache.set('a', { at: 5 })).rejects.toThrow('value.at');
});

test('a program that has awaited one write is not kept running by the next', () => {
  const script = `import { createCache } from 'stashline';
    import { createOutbox } from 'stashline/outbox';
    const outbox = createOutbox(createCache(), { save: { send: (ok) => ok || Promise.reject(new TypeError('Down')) } });
    await (await outbox.add('save', true)).done;
    await outbox.add('save', false);`;
  expect(spawnSync(process.execPath, ['--input-type=module', '-e', script], { timeout: 10_000 }).status).toBe(0);
});
