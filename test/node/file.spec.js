import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { createCache, firstAvailable, memoryStore } from 'stashline';
import { fileStore } from 'stashline/file';
import { createHistory } from 'stashline/history';
import { denoPath } from '../../scripts/install/binaries.js';
import { expect, inFolder, test, WIDE } from '../harness/fixtures.js';
import { expectToAgree, withPeers } from '../harness/peers.js';

const DENO = [denoPath(), 'run', '-A', '--no-lock'];
const open = (dir, options) => createCache({ store: fileStore({ dir, ...options }) });
const withFiles = (use, options) =>
  inFolder((dir) => withPeers({ client: 'file', options: { dir, ...options } }, (start) => use(start, dir)));
const everything = (dir) => readdirSync(dir, { recursive: true }).map((name) => statSync(join(dir, name)));

test('a Node and a Deno process count exactly in one folder, and agree on tags', WIDE, () =>
  withFiles(async (start) => expectToAgree(await start(), await start(DENO))),
);

test('processes keep one budget between them', () =>
  withFiles(
    async (start, dir) => {
      const fill = async ({ cache }) => {
        for (let i = 0; i < 40; i++)
          await cache.set(`${process.pid} ${i}`, crypto.getRandomValues(new Uint8Array(1000)));
      };
      await Promise.all([start(), start()].map(async (peer) => (await peer).run(fill)));
      const { bytes } = await open(dir).usage();
      expect([bytes > 15_000, bytes <= 20_000]).toEqual([true, true]);
    },
    { maxBytes: 20_000 },
  ));

test('a writer killed mid-write leaves entries and a history whole, and its lock does not stay', WIDE, () =>
  withFiles(async (start, dir) => {
    const cache = open(dir);
    const history = createHistory(cache, 'doc');
    for (let round = 0; round < 5; round++) {
      const peer = await start();
      await peer.run(async ({ cache, createHistory }) => {
        const step = async () => {
          const { version } = await createHistory(cache, 'doc').commit((text = 'x'.repeat(200_000)) => `${text}.`);
          await cache.set(
            'big',
            new Uint32Array(500_000).map((_, i) => Math.imul(i, 2654435761) + version),
          );
        };
        await step();
        (async () => {
          for (;;) await step();
        })();
      });
      await pause(Math.random() * 60);
      await expect.poll(() => readdirSync(join(dir, 'lock')).length, { intervals: [1] }).toBe(1);
      await peer.stop('SIGKILL');

      const big = await cache.get('big');
      expect(big[499_999]).toBe((Math.imul(499_999, 2654435761) + big[0]) >>> 0);
      expect(await history.verify()).toEqual({ ok: true, damaged: [] });
      const { version } = await history.commit((text) => `${text}.`);
      expect(await history.latest()).toHaveLength(200_000 + version);
      expect(readdirSync(join(dir, 'lock'))).toEqual([]);
    }
    expect(cache.stats().errors).toBe(0);
  }),
);

test('a writer that froze with the lock blocks no reader, loses the lock, and undoes nothing on waking', () =>
  withFiles(async (start, dir) => {
    const cache = open(dir);
    const peer = await start(DENO);
    await peer.run(async ({ cache }) => {
      globalThis.counted = await cache.increment('n');
      globalThis.counting = (async () => {
        while (!globalThis.enough) await cache.increment('n').then(() => counted++, Object);
      })();
    });
    do {
      peer.signal('SIGCONT');
      await pause(7);
      peer.signal('SIGSTOP');
      await pause(20);
    } while (!readdirSync(join(dir, 'lock')).length);
    expect(await cache.get('n')).toBeGreaterThan(0);
    await cache.increment('n', 1e6);
    peer.signal('SIGCONT');
    const theirs = await peer.run(async () => {
      globalThis.enough = true;
      await counting;
      return counted;
    });
    expect(await cache.get('n')).toBe(1e6 + theirs);
  }));

test('no key or name leaves the folder, and files are private unless a mode is given', () =>
  inFolder(async (parent) => {
    for (const [mode, expected] of [
      [undefined, ['600', '700']],
      [0o660, ['660', '770']],
    ]) {
      const dir = join(parent, `${mode}`, 'cache');
      const cache = createCache({ name: '../..', store: fileStore({ dir, mode }) });
      for (const key of ['../../../x', '/etc/x', '..\\..\\x', 'a\0b']) await cache.namespace('..').set(key, 1);
      expect(readdirSync(join(dir, '..'))).toEqual(['cache']);
      const modes = [statSync(dir), ...everything(dir)].map((each) => (each.mode & 0o777).toString(8));
      expect([...new Set(modes)].sort()).toEqual(expected);
    }
  }));

test('clear removes the bytes of its own cache, damaged files too, and nothing else in the folder', () =>
  inFolder(async (dir) => {
    const cache = open(dir);
    await cache.setMany(Array.from({ length: 1500 }, (_, i) => [`k${i}`, i]));
    const folder = join(
      dir,
      readdirSync(dir).find((name) => name !== 'lock'),
    );
    const [first, second] = readdirSync(folder);
    writeFileSync(join(folder, first), '');
    writeFileSync(join(folder, second), 'not an envelope');
    mkdirSync(join(dir, 'mine'));
    writeFileSync(join(folder, 'notes.txt'), 'mine');
    expect((await cache.usage()).entries).toBe(1498);
    await cache.clear();
    expect([readdirSync(folder), readdirSync(dir).includes('mine')]).toEqual([['notes.txt'], true]);
  }));

test('the marks of tags do not pile up, and removing them lets no invalidated load in', WIDE, () =>
  inFolder(async (dir) => {
    const [cache, other] = [open(dir, { maxBytes: '10kB' }), open(dir)];
    const files = () => everything(dir).filter((each) => each.isFile()).length;
    await cache.deleteByTag('kept');
    await cache.set('kept', 1, { tags: 'kept' });
    const load = async () => {
      for (let i = 0; i < 250; i++) await cache.deleteByTag(`user:${i}`);
      expect(files()).toBeLessThan(110);
      await cache.prune();
      return 'old';
    };
    await other.getOrSet('user', load, { tags: 'user:0' });
    expect([await cache.get('kept'), await cache.get('user'), files()]).toEqual([1, undefined, 4]);
  }),
);

test('a folder that cannot be used gives an error that names it', () =>
  inFolder(async (parent) => {
    expect(() => fileStore({})).toThrow('dir must be');
    writeFileSync(join(parent, 'file'), '');
    await expect(open(join(parent, 'file')).set('a', 1)).rejects.toMatchObject({
      code: 'STORE_FAILED',
      message: expect.stringContaining(join(parent, 'file')),
    });
  }));

test('firstAvailable passes over a folder that cannot be made', () =>
  inFolder(async (dir) => {
    writeFileSync(join(dir, 'file'), '');
    const cache = createCache({ store: firstAvailable(fileStore({ dir: join(dir, 'file/cache') }), memoryStore()) });
    const reported = [];
    cache.on('error', ({ error }) => reported.push(error.message));
    await cache.set('a', 1);
    expect([await cache.get('a'), cache.stats().store]).toEqual([1, 'memory']);
    expect(reported).toEqual([expect.stringContaining('ENOTDIR')]);
  }));
