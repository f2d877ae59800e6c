import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/run.js';

/** The file of a case whose name starts `frozen <name>:`. Layouts that came after the first release are in `added/`. */
export function fixturePath(caseName) {
  const name = /^frozen ([\w-]+):/.exec(caseName)?.[1];
  const pathIn = (folder) => join(root, 'test/frozen', folder, `${name}.json`);
  return name && pathIn(existsSync(pathIn('format-1')) ? 'format-1' : 'added');
}

export const fixtureOf = (caseName) => fixturePath(caseName) && JSON.parse(readFileSync(fixturePath(caseName), 'utf8'));
