// The package as users get it: packed, and installed in a folder outside the checkout.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { manifest } from '../../scripts/build/entries.js';
import { root } from '../../scripts/run.js';
import { test as base, inFolder } from '../harness/fixtures.js';

// `npm run` passes on settings that would point another npm back at the checkout.
const environment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package|lifecycle)/i.test(name)),
);

export function folder(dir) {
  const runBoth = (command, args, env) => {
    const options = {
      cwd: dir,
      env: { ...environment, NO_COLOR: '1', FORCE_COLOR: undefined, ...env },
      maxBuffer: 1e8,
    };
    const failed = (error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`));
    return promisify(execFile)(command, args, options).catch(failed);
  };
  const run = async (...args) => (await runBoth(...args)).stdout;
  const write = (name, content) => {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), typeof content === 'string' ? content : JSON.stringify(content));
  };
  return {
    dir,
    run,
    runBoth,
    write,
    node: (...args) => run(process.execPath, args),
    copy: (name) => cpSync(join(root, 'test/package', name), join(dir, name), { recursive: true }),
    install(source) {
      write('package.json', { type: 'module', private: true });
      return run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', source]);
    },
  };
}

/** Packs the package into a folder, and gives the tarball's path. */
export async function pack(dir) {
  const { run, write } = folder(dir);
  // npm runs `prepare` even when told to ignore scripts, and a build would take dist/ from the other tests.
  const { scripts: _, ...rest } = manifest;
  for (const name of [...manifest.files, 'README.md', 'LICENSE'])
    cpSync(join(root, name), join(dir, 'source', name), { recursive: true });
  write('source/package.json', rest);
  return join(dir, (await run('npm', ['pack', './source', '--silent'])).trim());
}

export const test = base.extend({
  app: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    ({}, use) =>
      inFolder(async (dir) => {
        const app = folder(dir);
        const tarball = await pack(dir);
        await app.install(tarball);
        app.copy('apps');
        await use({ ...app, tarball });
      }),
    { scope: 'worker', timeout: 120_000 },
  ],
});
