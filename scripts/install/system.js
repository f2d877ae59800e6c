// Finds and installs the system's own programs.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from '../run.js';

/**
 * The first of the programs that is installed.
 * @param {string[]} names
 * @param {string[]} [folders] Where to look beyond PATH.
 */
export const onPath = (names, folders = []) =>
  names
    .flatMap((name) => [...(process.env.PATH ?? '').split(delimiter), ...folders].map((folder) => join(folder, name)))
    .find(existsSync);

export const mayInstall = () => process.getuid?.() === 0 && !!onPath(['apt-get']);

/** @param {string[]} packages */
export function installDebian(packages) {
  console.error(`Installing Debian's ${packages.join(', ')}…`);
  // At run level 1, installing a server does not start it.
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive', RUNLEVEL: '1' };
  run('apt-get', ['update', '-qq'], { env });
  run('apt-get', ['install', '-qq', '-y', '--no-install-recommends', ...packages], { env });
}
