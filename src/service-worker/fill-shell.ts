// Puts an app's files into a shell: from an older shell where they have not changed, and otherwise from the network.
import { allEnded } from '../async/promises.js';
import type { AppFile } from './manifest.js';
import { ANY_VARIANT, stamp } from './shell-files.js';

/** Stored last, so it also shows that a shell is whole. It gives the revision of each file that a later shell may copy. */
export const INDEX_URL = 'https://stashline.invalid/precache';

export type Revisions = Record<string, string | null | undefined>;

export interface OlderShell {
  readonly name: string;
  readonly revisions: Revisions;
}

export type OnProgress = (done: number, total: number) => void;

/** Fewer than a browser's six connections to a host, so that the app's own requests still get one. */
const DOWNLOADS = 4;

async function download(store: Cache, { url, revision, integrity = '' }: AppFile): Promise<void> {
  const add = (cache: RequestCache): Promise<void> => store.add(new Request(url, { cache, integrity }));
  // The browser's HTTP cache may hold the last version's file, unless the URL changes with the file.
  await add(revision === null ? 'default' : 'reload')
    .catch(() => add('reload'))
    .catch((cause) => {
      throw new Error(`${url} was not precached: check that it answers 200.`, { cause });
    });
}

async function copy(store: Cache, { url, revision }: AppFile, older: readonly OlderShell[]): Promise<boolean> {
  for (const { name, revisions } of revision === undefined ? [] : older) {
    const response = revisions[url] === revision && (await caches.match(url, { cacheName: name, ...ANY_VARIANT }));
    if (response) return store.put(url, response).then(() => true);
  }
  return false;
}

/** Adds the files that the store lacks. Once one has failed, no other download is begun. */
export async function fillShell(
  store: Cache,
  files: readonly AppFile[],
  older: readonly OlderShell[],
  onProgress?: OnProgress,
): Promise<void> {
  const listed = new Set(files.map(({ url }) => url));
  const held = new Set((await store.keys()).map(({ url }) => url));
  const wanted: AppFile[] = [];
  for (const file of files.filter(({ url }) => !held.has(url))) {
    if (await copy(store, file, older).catch(() => false)) await stamp(store, file.url, listed);
    else wanted.push(file);
  }

  const total = wanted.length;
  let done = 0;
  async function downloadInTurn(): Promise<void> {
    try {
      for (let file = wanted.shift(); file; file = wanted.shift()) {
        await download(store, file);
        await stamp(store, file.url, listed);
        onProgress?.(++done, total);
      }
    } finally {
      wanted.length = 0;
    }
  }
  onProgress?.(done, total);
  await allEnded(Array.from({ length: DOWNLOADS }, downloadInTurn));
}
