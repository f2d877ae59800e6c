// The earlier releases, built from git's history, for tests in which they run beside this code.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundle } from '../../scripts/build/bundle.js';
import { root, runBin } from '../../scripts/run.js';

const importFrom = (dir, path) => import(pathToFileURL(join(dir, path)).href);

/** Each has its commit, and writes the sources that its build made from the kernel. */
const SOURCES = {
  '0.1.0': {
    commit: '7cf667b',
    generate(dir, wasm) {
      const text = `export const WASM_BASE64 = '${readFileSync(wasm, 'base64')}';`;
      writeFileSync(join(dir, 'src/kernel/wasm-base64.ts'), text);
    },
  },
  '0.2.0': {
    commit: 'e487343',
    async generate(dir, wasm) {
      (await importFrom(dir, 'scripts/embed.js')).embedKernel(wasm);
      (await importFrom(dir, 'scripts/opfs-worker.js')).embedOpfsWorker();
    },
  },
};

export const RELEASES = Object.keys(SOURCES);

/** Bundles one of this checkout's files with `stashline` as it was in a release, and gives the script. */
export async function bundleWithRelease(release, file, options) {
  const { commit, generate } = SOURCES[release];
  mkdirSync(join(root, 'build'), { recursive: true });
  // Inside the checkout, it finds its dependencies.
  const dir = mkdtempSync(join(root, 'build/released-'));
  try {
    const paths = ['adapters', 'src', 'wasm', 'scripts', 'asconfig.json', 'package.json'];
    const input = execFileSync('git', ['archive', commit, ...paths], { cwd: root, maxBuffer: 2 ** 26 });
    execFileSync('tar', ['-x'], { cwd: dir, input });
    runBin('assemblyscript', 'asc', [], { cwd: dir });
    await generate(dir, join(dir, 'build/kernel.wasm'));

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

/** Loads a bundled script into this process. From inside the checkout, it finds the packages that it left out. */
export async function importScript(text) {
  const dir = mkdtempSync(join(root, 'build/script-'));
  writeFileSync(join(dir, 'script.mjs'), text);
  return importFrom(dir, 'script.mjs').finally(() => rmSync(dir, { recursive: true }));
}

/** Which release a cache is of, by what it can do. It also runs in a page. */
export function releaseOf(cache) {
  if (Symbol.for('stashline.layers.v1') in cache) return 'current';
  return Symbol.for('stashline.core') in cache ? '0.2.0' : '0.1.0';
}
