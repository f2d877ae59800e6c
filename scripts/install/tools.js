// Installs what only the tests, the linter and the benchmark need. It has a manifest of its own in tools/, so that the
// demo and an install from git do without it. Given a package, one of its commands and arguments, this then runs that.
import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { root, runBin } from '../run.js';
import { ensurePackages } from './packages.js';

const installed = join(root, 'tools/node_modules');

/**
 * Lets any file of the project import it. npm removes these links whenever it installs the project's own packages.
 * @param {string} name
 */
function link(name) {
  const path = join(root, 'node_modules', name);
  if (existsSync(path)) return;
  rmSync(path, { force: true });
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(relative(dirname(path), join(installed, name)), path, 'junction');
}

ensurePackages();
for (const name of ensurePackages(join(root, 'tools'))) link(name);
// For `npx`. Windows has scripts there, which a link would not suit.
if (process.platform !== 'win32') for (const name of readdirSync(join(installed, '.bin'))) link(`.bin/${name}`);

const [script, name, command, ...args] = process.argv.slice(1);
if (name && script === fileURLToPath(import.meta.url)) runBin(name, command, args);
