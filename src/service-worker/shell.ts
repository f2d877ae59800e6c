// The app's own files. They are public and must outlive a logout, so they live in the browser's Cache Storage and
// not in the cache.
//
// Each install makes a shell of its own, so none is ever overwritten, and Cache Storage lists them in the order of
// their installs. A worker that activates removes those before its own, and leaves a later one that is being installed.

import { ignore } from '../async/promises.js';
import { randomId } from '../crypto/random.js';
import { fillShell, INDEX_URL, type OlderShell, type OnProgress, type Revisions } from './fill-shell.js';
import type { AppFile } from './manifest.js';
import { ANY_VARIANT } from './shell-files.js';

export interface Shell {
  /** Stores every file or none. */
  install(onProgress: OnProgress): Promise<void>;
  activate(): Promise<void>;
  /** Downloads the files that have gone, as when Cache Storage has been emptied. */
  repair(): Promise<void>;
  /** Whether a URL is listed, or is one that a listed URL redirects to. `undefined` while that is not known. */
  has(url: string): boolean | undefined;
  match(url: string): Promise<Response | undefined>;
}

const ID_LENGTH = 8;
/** After a repair has failed, as it does offline, the next waits this long. */
const REPAIR_PAUSE = 3000;

/** With no `version` there are no files. */
export function createShell(scope: string, version: string | undefined, files: readonly AppFile[]): Shell {
  const family = `stashline-shell ${scope} `;
  const listed = new Set(files.map(({ url }) => url));
  const names = async (): Promise<string[]> => (await caches.keys()).filter((name) => name.startsWith(family));
  const newName = (): string => `${family}${randomId(ID_LENGTH / 2)} ${version}`;
  const isThisVersion = ({ name }: OlderShell): boolean => name.slice(family.length + ID_LENGTH + 1) === version;

  /** Oldest first. A shell of 0.1.0 has no index, and nothing is copied from it. */
  async function wholeShells(): Promise<OlderShell[]> {
    const found = (await names()).map(async (name) => {
      const index = await caches.match(INDEX_URL, { cacheName: name });
      return index ? [{ name, revisions: (await index.json()) as Revisions }] : [];
    });
    return (await Promise.all(found)).flat();
  }

  let held: ReadonlySet<string> | undefined;
  /** A later shell of this version belongs to a worker that is waiting. */
  async function findOwn(): Promise<string | undefined> {
    const name = files.length ? (await wholeShells()).find(isThisVersion)?.name : undefined;
    held = new Set((name ? await (await caches.open(name)).keys() : []).map(({ url }) => url));
    return name;
  }
  let own = findOwn().catch(ignore);

  async function make(revisions: Revisions, older: OlderShell[], onProgress?: OnProgress): Promise<string> {
    const name = newName();
    try {
      const store = await caches.open(name);
      await fillShell(store, files, older, onProgress);
      await store.put(INDEX_URL, Response.json(revisions));
      return name;
    } catch (error) {
      await caches.delete(name);
      throw error;
    }
  }

  async function refill(): Promise<void> {
    own = findOwn().catch(ignore);
    const name = await own;
    if ([...listed].every((url) => held?.has(url))) return;
    // The server may have moved on to other files, so no later shell is to copy these.
    if (name) {
      const store = await caches.open(name);
      await store.put(INDEX_URL, Response.json({}));
      await fillShell(store, files, []);
    } else await make({}, []);
    own = findOwn().catch(ignore);
  }

  let repairing: Promise<void> | undefined;
  let failedAt = 0;

  return {
    async install(onProgress) {
      const revisions = Object.fromEntries(files.map(({ url, revision }) => [url, revision]));
      const install = async (): Promise<string> => make(revisions, await wholeShells(), onProgress);
      // A worker of 0.1.0 removes every other shell when it activates, even one that is being filled.
      if (version && !(await caches.has(await install()))) await install();
    },

    async activate() {
      const all = await names();
      const newest = (await wholeShells()).filter(isThisVersion).at(-1)?.name;
      const older = newest ? all.slice(0, all.indexOf(newest)) : version ? [] : all;
      await Promise.all(older.map((name) => caches.delete(name)));
      own = findOwn().catch(ignore);
      await own;
    },

    async repair() {
      if (Math.abs(Date.now() - failedAt) < REPAIR_PAUSE) return;
      repairing ??= refill()
        .catch(() => {
          failedAt = Date.now();
        })
        .finally(() => {
          repairing = undefined;
        });
      return repairing;
    },

    has: (url) => listed.has(url) || held?.has(url),

    async match(url) {
      const cacheName = await own;
      return cacheName ? caches.match(url, { cacheName, ...ANY_VARIANT }).catch(() => undefined) : undefined;
    },
  };
}
