// Keeps one database open, through everything that browsers do to connections.

import { type DBSchema, type IDBPDatabase, openDB } from 'idb';
import { lazy } from '../../src/async/shared-work.js';
import { within } from '../../src/async/timers.js';
import { fail } from '../../src/errors/cache-error.js';
import { begun, isLostRow } from './requests.js';

export interface Database<Schema extends DBSchema> {
  /** Runs `work`, once more on a new connection if the first has been lost. */
  use<T>(work: (db: IDBPDatabase<Schema>) => Promise<T>): Promise<T>;
  close(): void;
}

const OPEN_TIMEOUT = 3000;
/** Once an open has hung, later ones get less time, so that each call does not wait it out again. */
const REOPEN_TIMEOUT = 250;

/** `lost` is called when the database is deleted or the browser closes it: whatever it held may be gone. */
export function keepOpen<Schema extends DBSchema>(
  name: string,
  create: (db: IDBPDatabase<Schema>) => void,
  lost: () => void,
): Database<Schema> {
  let hung = false;

  const close = (): void => {
    current.value?.close();
    current.forget();
  };

  const current = lazy(async () => {
    if (!globalThis.indexedDB) fail('UNSUPPORTED', 'There is no IndexedDB here: use autoStore().');
    let db: IDBPDatabase<Schema>;
    const drop = (): void => {
      db.close();
      if (current.value !== db) return;
      current.forget();
      lost();
    };
    // There is one schema version for good, since an upgrade would wait on every other tab. Naming none also opens
    // a database that something else has upgraded.
    const opening = openDB<Schema>(name, undefined, {
      upgrade(created, _from, _to, tx) {
        begun(tx);
        create(created);
      },
      blocking: drop,
      terminated: drop,
    }).then((opened) => {
      db = opened;
      // One lost row must not abort the transaction that it is read in.
      db.addEventListener('error', (event) => isLostRow(Object(event.target).error) && event.preventDefault());
      hung = false;
      return db;
    });
    return within(hung ? REOPEN_TIMEOUT : OPEN_TIMEOUT, opening, () => {
      hung = true;
      opening.then(
        (late) => {
          if (current.value) late.close();
          else current.value = late;
        },
        () => {
          hung = false;
        },
      );
      return fail('STORE_FAILED', 'IndexedDB did not open within 3 s: another tab may be blocking it.');
    });
  });

  return {
    close,
    async use(work) {
      const db = await current();
      try {
        return await work(db);
      } catch (error) {
        // A closed connection gives the first of these, and Safari's lost server the second.
        if (!/^(InvalidState|Unknown)Error$/.test((error as Error)?.name)) throw error;
        if (current.value === db) close();
        return work(await current());
      }
    },
  };
}
