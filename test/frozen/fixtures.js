import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/run.js';

/**
 * The file of a case whose name starts `frozen <name> of <release>:`, in that release's folder. With no release, it is in
 * `format-1/` if 0.1.0 made it, and otherwise in `added/`.
 */
export function fixturePath(caseName) {
  const [, name, release] = /^frozen ([\w-]+)(?: of ([\d.]+))?:/.exec(caseName) ?? [];
  const pathIn = (folder) => join(root, 'test/frozen', folder, `${name}.json`);
  return name && pathIn(release ?? (existsSync(pathIn('format-1')) ? 'format-1' : 'added'));
}

export const fixtureOf = (caseName) => fixturePath(caseName) && JSON.parse(readFileSync(fixturePath(caseName), 'utf8'));
