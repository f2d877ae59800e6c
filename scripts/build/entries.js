import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../run.js';

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** The package's entries: the name that users import, and the built file less its extension. */
export const ENTRIES = Object.entries(manifest.exports).flatMap(([path, target]) =>
  target.default ? [{ name: `stashline${path.slice(1)}`, file: join(root, target.default.slice(0, -3)) }] : [],
);
