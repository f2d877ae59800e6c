import { spawnSync } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createOutbox } from 'stashline/outbox';
import { expect, inFolder, test } from '../harness/fixtures.js';
import { CLI, withMonitor } from '../harness/monitor.js';

/** Lends a module that exports caches on files, what it exports, and a way to run the command on it. */
const withModule = (use) =>
  inFolder(async (cwd) => {
    const file = join(cwd, 'cache.mjs');
    writeFileSync(
      file,
      `import { createCache } from '${import.meta.resolve('stashline')}';
      import { fileStore } from '${import.meta.resolve('stashline/file')}';
      const store = fileStore({ dir: ${JSON.stringify(join(cwd, 'data'))} });
      // While a command runs, this process stands still. A sweep here could be holding the folder's lock.
      const shared = { store, sweepEvery: Infinity };
      export const app = createCache({ name: 'app', ...shared });
      export const sealed = createCache({ name: 'sealed', ...shared, encryption: { key: 'k'.repeat(40) } });
      export const local = createCache({ name: 'local' });`,
    );
    const caches = await import(pathToFileURL(file));
    const run = (command, ...args) =>
      spawnSync(process.execPath, [CLI, command, file, ...args], { cwd, encoding: 'utf8', timeout: 20_000 });
    const json = (...args) => JSON.parse(run(...args, '--json').stdout);
    await use({ ...caches, file, run, json });
    await Promise.all(Object.values(caches).map((cache) => cache.close()));
  });

test('inspect lists keys, and shows a value only under the opt-ins', () =>
  withModule(async ({ app, sealed, run, json }) => {
    await app.setMany({ '/me?token=abc': 1, 'a\x1b[2J': 2 });
    for (const cache of [app, sealed]) await cache.set('user', { name: 'Ada', password: 'p' }, { tags: 'users' });
    expect(json('inspect', '--cache=app')).toMatchObject({ entries: 3, keys: ['/me?token=***', 'a\x1b[2J', 'user'] });
    expect(run('inspect', '--cache=app').stdout).toContain('a\\x1b[2J');

    const shown = (...flags) => run('inspect', 'user', ...flags).stdout;
    expect(shown('--cache=app')).toMatch(/State +fresh[\s\S]*Expires +never[\s\S]*Tags +users\nValue +\(hidden/);
    expect(shown('--cache=app', '--values')).toMatch(/"Ada",\s+"password": "\*\*\*"/);
    expect(shown('--cache=sealed', '--values')).toContain('(hidden: pass --values --encrypted-values');
    expect(shown('--cache=sealed', '--values', '--encrypted-values')).toContain('"Ada"');
    expect(run('inspect', 'none', '--cache=app')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no entry/),
    });
  }));

test('clear and prune remove what they are asked to, and no more', () =>
  withModule(async ({ app, sealed, run, json }) => {
    const orders = app.namespace('eu').namespace('orders');
    await app.set('tagged', 1, { tags: 'x' });
    await app.set('short', 1, { ttl: 1 });
    for (const cache of [app, orders, sealed]) await cache.set('a', 1);
    const left = () => Promise.all([app.has('tagged'), orders.has('a'), app.has('a'), sealed.has('a')]);

    expect(json('prune', '--cache=app')).toEqual({ removed: 1 });
    for (const flags of [['--namespace='], ['--namespace=eu/'], ['--tag='], ['a'], ['--limit=1']]) {
      expect(run('clear', '--cache=app', ...flags).status, flags[0]).toBeGreaterThan(0);
    }
    expect(await left()).toEqual([true, true, true, true]);
    const clear = (...flags) => expect(run('clear', '--cache=app', ...flags)).toMatchObject({ stderr: '', status: 0 });
    clear('--tag=x');
    expect(await left()).toEqual([false, true, true, true]);
    clear('--namespace=eu/orders');
    expect(await left()).toEqual([false, false, true, true]);
    clear();
    expect(await left()).toEqual([false, false, false, true]);
  }));

test('a command says why it cannot reach a cache, and `help` helps', () =>
  withModule(async ({ file, run }) => {
    expect(run('clear').stderr).toContain('--cache must be one of: app, local, sealed');
    expect(run('clear', '--cache=local').stderr).toContain("only in your app's own process");
    writeFileSync(file, 'export const other = 1;');
    expect(run('inspect').stderr).toContain('exports no cache');
    expect(spawnSync(process.execPath, [CLI, 'help']).stdout.toString()).toContain('stashline prune');
  }));

test("the terminal's dashboard looks up a live entry in the user's module", () =>
  withModule(({ app, sealed, file }) =>
    withMonitor(
      async ({ get }) => {
        for (const cache of [app, sealed]) await cache.namespace('users').set('a', 'now');
        const live = async (query) => (await get(`/api/keys/inspect?namespace=users&${query}`)).live;
        expect(await live('key=a&cache=app')).toMatchObject({ value: '"now"', stale: false });
        expect((await live('key=a&cache=sealed')).value).toContain('--encrypted-values');
        expect(await live('key=b&cache=app')).toBeNull();
      },
      { args: ['--module', file, '--values'] },
    ),
  ));

test("a command neither sends an outbox's writes, nor erases them unless it is forced", () =>
  withModule(async ({ file, run, json, app }) => {
    const writes = { save: { send: () => Promise.reject(new TypeError('Failed to fetch')) } };
    const outbox = createOutbox(app.namespace('eu'), writes);
    await outbox.add('save', 1);
    await outbox.close();
    appendFileSync(
      file,
      `import { createOutbox } from '${import.meta.resolve('stashline/outbox')}';
      await createOutbox(app.namespace('eu'), { save: { send: () => 'sent' } }).flush();`,
    );
    expect(json('inspect', '--cache=app').unsent).toBe(1);
    expect(run('clear', '--cache=app')).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });
    expect(json('clear', '--cache=app', '--force')).toEqual({ ok: true });
    expect(json('inspect', '--cache=app').unsent).toBe(0);
  }));

test('caches whose names clash are told apart by their registry', () =>
  withModule(({ file, run, json }) => {
    appendFileSync(
      file,
      `import { createRegistry } from '${import.meta.resolve('stashline')}';
      export const more = createRegistry({ app: { store, name: 'other' }, broken: () => null });`,
    );
    expect(run('clear').stderr).toContain('one of: app, local, more.app, broken, sealed');
    expect(['app', 'more.app'].map((name) => json('inspect', `--cache=${name}`).name)).toEqual(['app', 'other']);
  }));
