import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from '../run.js';

/** @param {...string} path */
const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

/** Installs a folder's locked packages if any is missing or has another version, and gives their names. */
export function ensurePackages(folder = root) {
  const { packages } = readJson(folder, 'package-lock.json');
  const wanted = Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies });
  /** @param {string} name */
  const isInstalled = (name) =>
    existsSync(join(folder, 'node_modules', name, 'package.json')) &&
    readJson(folder, 'node_modules', name, 'package.json').version === packages[`node_modules/${name}`].version;
  if (wanted.every(isInstalled)) return wanted;

  console.error(`Installing packages in ${folder} (npm ci)…`);
  // Without --ignore-scripts, `prepare` would start this again. `npm pack` passes on flags that must not apply here.
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-dry-run', '--no-json', '--no-global', '--prefix=.'];
  run('npm', args, { cwd: folder, shell: process.platform === 'win32', stdio: ['ignore', 2, 2] });
  return wanted;
}
