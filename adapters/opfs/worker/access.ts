// Gets the files for a turn. A sync access handle is exclusive, and that is what keeps tabs apart. The Web Lock only
// makes them wait in line, and lets a waiter ask the holder to let go.

import { sleep } from '../../../src/async/timers.js';
import { because, fail } from '../../../src/errors/cache-error.js';
import { webLock } from '../../../src/store/web-lock.js';
import type { Files, SyncFile } from '../engine/file.js';

export interface Turn {
  readonly files: Files;
  /** Gives false, and keeps the files, if they have been deleted. Only the end of the worker then frees them. */
  end(): Promise<boolean>;
}

/** `onWanted` is called when another tab is waiting. */
export type TakeTurn = (onWanted: () => void) => Promise<Turn>;

interface FileHandle extends FileSystemFileHandle {
  createSyncAccessHandle(): Promise<SyncFile>;
}

/** A tab that was closed or killed keeps its handles for a moment after its lock. */
const PATIENCE = 5000;

const isNotFound = (error: Error): boolean => error.name === 'NotFoundError';

async function findFiles(directory: string, create: boolean): Promise<FileHandle[]> {
  let folder: FileSystemDirectoryHandle;
  try {
    folder = await navigator.storage.getDirectory();
  } catch (error) {
    throw because('UNSUPPORTED', 'This window has no file system, as in private browsing: use indexedDbStore()', error);
  }
  for (const name of directory.split('/')) {
    folder = await folder
      .getDirectoryHandle(name, { create })
      .catch((error) =>
        error.name === 'TypeMismatchError'
          ? fail('INVALID_OPTION', `directory must name a folder, and "${name}" is a file.`)
          : Promise.reject(error),
      );
  }
  return Promise.all(
    ['stashline.log', 'stashline.data'].map((name) => folder.getFileHandle(name, { create }) as Promise<FileHandle>),
  );
}

async function openBoth(handles: FileHandle[]): Promise<Files> {
  const outcomes = await Promise.allSettled(handles.map((handle) => handle.createSyncAccessHandle()));
  const opened = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  const failure = outcomes.find((outcome) => outcome.status === 'rejected');
  if (!failure) return { log: opened[0], data: opened[1] };
  for (const file of opened) file.close();
  throw failure.reason;
}

export async function accessTo(directory: string): Promise<TakeTurn> {
  // In Safari before 16.4 and Chromium before 108, most methods of a handle gave promises.
  const { FileSystemSyncAccessHandle: SyncAccessHandle } = Object(globalThis);
  if (!SyncAccessHandle) fail('UNSUPPORTED', 'This browser has no sync access handles: use indexedDbStore().');
  // Files are made only in a turn, or a tab that has deleted ones open would take the new ones for its own.
  let handles = await findFiles(directory, false).catch((error) =>
    isNotFound(error) ? undefined : Promise.reject(error),
  );

  async function openFiles(): Promise<Files> {
    for (const began = Date.now(); ; await sleep(1 + Math.random() * 20)) {
      try {
        handles ??= await findFiles(directory, true);
        return await openBoth(handles);
      } catch (error) {
        const { name } = error as Error;
        if (!/^(NotFound|NoModificationAllowed|InvalidState)Error$/.test(name)) throw error;
        if (Date.now() - began > PATIENCE)
          throw because('STORE_FAILED', 'Another tab does not let go of the files', error);
        // The site's data may have been cleared. Handles to deleted files can then fail in any of these ways.
        handles = undefined;
      }
    }
  }

  return async (onWanted) => {
    const holding = new AbortController();
    const unlock = (): void => holding.abort('released');
    await webLock(`stashline:opfs:${directory} files`, holding.signal, { onWanted, onEnd: onWanted });
    try {
      const files = await openFiles();
      return {
        files,
        async end() {
          // If the site's data has been cleared, closing a handle crashes Chromium (seen in version 156).
          if (await handles?.[0].getFile().then(() => false, isNotFound)) return false;
          try {
            files.log.close();
            files.data.close();
          } finally {
            unlock();
          }
          return true;
        },
      };
    } catch (error) {
      unlock();
      throw error;
    }
  };
}
