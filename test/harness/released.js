// The released commit, built from git's history, for tests in which it runs beside today's code.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle } from '../../scripts/build/bundle.js';
import { root, runBin } from '../../scripts/run.js';

const RELEASED = '7cf667b';

/** Bundles one of today's files with `stashline` as it was released, and gives the script. */
export async function bundleWithReleased(file, options) {
  mkdirSync(join(root, 'build'), { recursive: true });
  // Inside the checkout, it finds its dependencies.
  const dir = mkdtempSync(join(root, 'build/released-'));
  try {
    const paths = ['adapters', 'src', 'wasm', 'asconfig.json', 'package.json'];
    const input = execFileSync('git', ['archive', RELEASED, ...paths], { cwd: root, maxBuffer: 2 ** 26 });
    execFileSync('tar', ['-x'], { cwd: dir, input });
    runBin('assemblyscript', 'asc', [], { cwd: dir });
    const wasm = readFileSync(join(dir, 'build/kernel.wasm'), 'base64');
    writeFileSync(join(dir, 'src/kernel/wasm-base64.ts'), `export const WASM_BASE64 = '${wasm}';`);

    const { exports } = JSON.parse(readFileSync(join(dir, 'package.json'), 'utf8'));
    // An entry that was added since is empty.
    writeFileSync(join(dir, 'empty.ts'), 'export {};');
    const sourceOf = ({ path }) => {
      const built = exports[path.replace('stashline', '.')]?.default;
      return { path: join(dir, built?.replace(/^\.\/dist\/(.*)\.js$/, '$1.ts') ?? 'empty.ts') };
    };
    const plugins = [{ name: 'released', setup: (hooks) => hooks.onResolve({ filter: /^stashline/ }, sourceOf) }];
    const [script] = await bundle(file, { ...options, plugins });
    return script.text;
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
