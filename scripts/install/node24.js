// The apps in test/apps/ also run on Node 24, whichever Node runs the tests.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from '../run.js';
import { onPath } from './system.js';

const FOLDER = join(root, 'tools/.node24');

export const findNode24 = () =>
  process.env.NODE24_PATH ||
  (process.versions.node.startsWith('24.') ? process.execPath : [join(FOLDER, 'bin/node')].find(existsSync));

/** Installs conda-forge's build if none is at hand. Without micromamba, ends this process and says what to do. */
export function ensureNode24() {
  if (findNode24()) return;
  if (!onPath(['micromamba'])) {
    console.error(
      'The tests need Node 24 too. Set NODE24_PATH to its `node`, or install micromamba to have it fetched.',
    );
    process.exit(1);
  }
  console.error("Installing conda-forge's Node 24…");
  run('micromamba', ['create', '-q', '-y', '-p', FOLDER, '--override-channels', '-c', 'conda-forge', 'nodejs=24']);
}
