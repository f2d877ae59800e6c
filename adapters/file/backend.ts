// Each id is a file named by its SHA-256, in a folder named by that of its cache. No user's text reaches a path.

import { createHash } from 'node:crypto';
import { chmod, open, readdir, readFile, rename, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { slices, throttle } from '../../src/async/batch.js';
import { allEnded, ignore } from '../../src/async/promises.js';
import { sleep } from '../../src/async/timers.js';
import { CacheError } from '../../src/errors/cache-error.js';
import { codeOf, ifMissing } from '../../src/errors/causes.js';
import { textDecoder } from '../../src/runtime/globals.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { PREAMBLE, parseHead } from '../../src/store/bytes/envelope.js';
import { escapeId } from '../../src/store/bytes/names.js';
import { rootOf } from '../../src/store/ids.js';
import { type Modes, makeFolder, syncToDisk } from './disk.js';
import { createLock } from './lock.js';

/** A large batch must not use up the process's file descriptors. */
const OPEN_FILES = 32;
const FILE_NAME = /^[\da-f]{64}$/;

const digest = (id: string): string => createHash('sha256').update(escapeId(id)).digest('hex');

/** Windows refuses to move a file while a reader or a virus scanner has it open. */
async function move(from: string, to: string, tries = 10): Promise<void> {
  try {
    await rename(from, to);
  } catch (error) {
    if (!tries || !['EPERM', 'EBUSY'].includes(codeOf(error))) throw error;
    await sleep(20);
    await move(from, to, tries - 1);
  }
}

async function readHead(path: string): Promise<string | undefined> {
  const file = await open(path).catch(ifMissing);
  if (!file) return undefined;
  const read = async (length: number): Promise<Uint8Array> =>
    (await file.read(new Uint8Array(length), 0, length, 0)).buffer;
  try {
    const start = await read(1024);
    const end = PREAMBLE + new DataView(start.buffer).getUint32(0, true);
    const bytes = end <= start.length ? start : await read(Math.min(end, (await file.stat()).size));
    return textDecoder().decode(bytes.subarray(PREAMBLE, end));
  } finally {
    await file.close();
  }
}

export function fileBackend(dir: string, modes: Modes): Backend {
  const locked = createLock(dir, modes);
  const inTurn = throttle(1);
  const limited = throttle(OPEN_FILES);
  const folderOf = (id: string): string => join(dir, digest(rootOf(id)).slice(0, 32));
  const pathOf = (id: string): string => join(folderOf(id), digest(id));
  let stage = '';
  let staged = 0;

  const remove = (path: string): Promise<void> =>
    limited(async () => {
      const temporary = join(stage, `${staged++}`);
      try {
        await move(path, temporary);
      } catch (error) {
        ifMissing(error);
        // If it is the stage that is missing, the lock was lost and the file is still there.
        return void (await stat(stage));
      }
      await unlink(temporary);
    });

  async function* files(prefix: string): AsyncIterable<[path: string, head: string | undefined][]> {
    const folder = folderOf(prefix);
    const names = ((await readdir(folder).catch(ifMissing)) ?? []).filter((name) => FILE_NAME.test(name));
    for (const some of slices(names, OPEN_FILES)) {
      const paths = some.map((name) => join(folder, name));
      yield await Promise.all(paths.map(async (path) => [path, await limited(() => readHead(path))] as never));
    }
  }

  return {
    async get(id) {
      const bytes = await limited(() => readFile(pathOf(id))).catch(ifMissing);
      // A Buffer's `slice` does not copy, as that of a Uint8Array does.
      return bytes && new Uint8Array(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length);
    },

    put: (id, bytes, { durable }) =>
      limited(async () => {
        const temporary = join(stage, `${staged++}`);
        const path = pathOf(id);
        try {
          await writeFile(temporary, bytes, { mode: modes.file });
          await chmod(temporary, modes.file);
          if (durable) await syncToDisk(temporary, 'r+');
          await move(temporary, path).catch(async (error) => {
            ifMissing(error);
            await makeFolder(dirname(path), modes);
            await move(temporary, path);
          });
          // Windows cannot sync a folder.
          if (durable) await syncToDisk(dirname(path), 'r').catch(ignore);
        } catch (cause) {
          await unlink(temporary).catch(ignore);
          if (!['ENOSPC', 'EDQUOT'].includes(codeOf(cause))) throw cause;
          throw new CacheError('QUOTA_EXCEEDED', 'The disk is full: free some space, or set maxBytes.', { cause });
        }
      }),

    delete: (id) => remove(pathOf(id)),

    async *list(prefix) {
      for await (const page of files(prefix)) for (const [, head] of page) if (head) yield head;
    },

    async purge(prefix) {
      const isCovered = (head = ''): boolean => prefix === rootOf(prefix) || !!parseHead(head)?.id.startsWith(prefix);
      for await (const page of files(prefix)) {
        await allEnded(page.filter(([, head]) => isCovered(head)).map(([path]) => remove(path)));
      }
    },

    exclusive: (work) =>
      inTurn(() =>
        locked((folder) => {
          stage = folder;
          return work();
        }),
      ),
  };
}
