// An events file is JSON Lines. Rotation renames it to `<name>.<time>-<random>`, which sorts oldest first.

import { readdir, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { randomId } from '../../crypto/random.js';
import { ifMissing } from '../../errors/causes.js';

export const DEFAULT_EVENTS = '.stashline/events.jsonl';

const SUFFIX = /^\.\d{13}-[\da-f]{8}$/;

export const rotatedName = (path: string): string => `${path}.${Date.now()}-${randomId(4)}`;

export async function rotatedFiles(path: string): Promise<string[]> {
  const name = basename(path);
  const all = await readdir(dirname(path)).catch(() => []);
  return all
    .filter((each) => each.startsWith(name) && SUFFIX.test(each.slice(name.length)))
    .sort()
    .map((each) => join(dirname(path), each));
}

async function removeAll(files: string[]): Promise<number> {
  await Promise.all(files.map((file) => rm(file, { force: true })));
  return files.length;
}

/** Removes all but the newest `keep`, and says how many. */
export const removeRotated = async (path: string, keep = 0): Promise<number> =>
  removeAll((await rotatedFiles(path)).reverse().slice(keep));

/** Removes those that were last written to before `time`, and says how many. */
export async function removeRotatedBefore(path: string, time: number): Promise<number> {
  const files = await rotatedFiles(path);
  const written = await Promise.all(files.map((file) => stat(file).catch(ifMissing)));
  return removeAll(files.filter((_, i) => (written[i]?.mtimeMs ?? Infinity) < time));
}
