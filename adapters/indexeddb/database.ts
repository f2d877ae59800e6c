// Keeps one database open, through everything that browsers do to connections.

import { type DBSchema, type IDBPDatabase, openDB } from 'idb';
import { ignore } from '../../src/async/promises.js';
import { lazy } from '../../src/async/shared-work.js';
import { within } from '../../src/async/timers.js';
import { fail } from '../../src/errors/cache-error.js';
import { thawed } from '../../src/runtime/freezing.js';
import { begun, isLostRow } from './requests.js';

export interface Database<Schema extends DBSchema> {
  /** Runs `work`, and again if the connection was lost or the page frozen meanwhile. */
  use<T>(work: (db: IDBPDatabase<Schema>) => Promise<T>): Promise<T>;
  close(): void;
}

/** The wait for an open is counted in steps, so that a long task, which holds up its answer too, takes only one. */
const STEP_MS = 250;
const STEPS = 12;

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
    // Once an open has hung, later ones get less time, so that each call does not wait it out again.
    for (let steps = hung ? 1 : STEPS; steps--; ) {
      const opened = await within(STEP_MS, opening, ignore);
      if (opened) return opened;
    }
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
    return fail('STORE_FAILED', 'IndexedDB timed out: another tab may be blocking it.');
  });

  const use: Database<Schema>['use'] = async (work) => {
    const before = thawed;
    await before;
    const db = await current();
    try {
      return await work(db);
    } catch (error) {
      // A freeze aborts the transactions.
      if (thawed !== before) return use(work);
      // A closed connection gives the first of these, and Safari's lost server the second.
      if (!/^(InvalidState|Unknown)Error$/.test((error as Error)?.name)) throw error;
      if (current.value === db) close();
      return work(await current());
    }
  };
  return { close, use };
}
