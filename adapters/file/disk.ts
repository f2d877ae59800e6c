import { chmod, mkdir, open } from 'node:fs/promises';
import { codeOf } from '../../src/errors/causes.js';

export interface Modes {
  readonly file: number;
  readonly folder: number;
}

/** Makes a folder if there is none, with its exact mode, which the umask would otherwise narrow. */
export async function makeFolder(path: string, modes: Modes): Promise<void> {
  try {
    await mkdir(path, modes.folder);
    await chmod(path, modes.folder);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Resolves once a power cut can no longer undo what has been written to a file, or the names in a folder. */
export async function syncToDisk(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  await handle.sync().finally(() => handle.close());
}
