// Where a history lives in its cache: one index, and pieces that never change. A commit writes its pieces first and
// the index last, so a reader needs no lock and a commit that is cut off changes nothing. docs/format.md has the layout.

import { allEnded } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import { withoutMigration } from '../cache/layers/interface.js';
import { randomId } from '../crypto/random.js';
import { fail, hasCode } from '../errors/cache-error.js';
import type { Delta } from './delta.js';
import type { Document } from './document.js';

export interface Line {
  readonly version: number;
  readonly createdAt: number;
  readonly kind: Document['kind'];
  readonly size: number;
  readonly hash: string;
  /** The piece that holds its text. The latest version always has one. */
  readonly whole?: string | undefined;
  /** The piece that makes its text from the next version's. All but the latest have one. */
  readonly delta?: string | undefined;
}

export interface Index {
  readonly layout: number;
  /** Changes with every write. */
  readonly revision: string;
  readonly lines: readonly Line[];
}

export interface Archive {
  read(): Promise<Index | undefined>;
  /** Says whether the index was still `before`. If so, the pieces that are no longer named are removed. */
  replace(before: Index | undefined, lines: readonly Line[]): Promise<boolean>;
  /** Gives the piece's name. */
  put(piece: string | Delta): Promise<string>;
  /** `undefined` if the piece is gone. */
  whole(line: Line): Promise<string | undefined>;
  delta(line: Line): Promise<Delta | undefined>;
  remove(names: readonly string[]): Promise<void>;
  /** Removes the pieces that commits left when they were cut off, where the store can list. */
  sweep(index: Index | undefined): Promise<void>;
  clear(): Promise<void>;
}

const LAYOUT = 1;
/** A younger piece may belong to a commit that is under way. */
const ORPHAN_AGE = 3_600_000;

const ANYTHING = {
  '~standard': { version: 1, vendor: 'stashline', validate: (value: unknown) => ({ value }) },
} as const;

const piecesOf = (lines: readonly Line[] = []): string[] =>
  lines.flatMap(({ whole, delta }) => [whole, delta]).filter((name) => name !== undefined);

const orNothing = (error: unknown): undefined => {
  if (!hasCode(error, 'UNSUPPORTED')) throw error;
};

export function openArchive(owner: Pick<Cache, 'namespace'>, key: string): Archive {
  // The owner's defaults are for its own entries. Its tags stay, and a history that they have expired is no less true.
  const lasting = {
    ttl: Infinity,
    maxAge: Infinity,
    maxStale: Infinity,
    pinned: true,
    version: 1,
    schema: ANYTHING,
    frozen: false,
  };
  const cache = withoutMigration(owner.namespace('stashline:history')).with(lasting);
  const indexKey = JSON.stringify(key);
  const pieceKey = (name: string): string => `${indexKey}/${name}`;
  const newName = (): string => `${Math.floor(cache.now())}.${randomId(12)}`;
  const get = async (key: string): Promise<unknown> => (await cache.getEntry(key, { silent: true }))?.value;

  /** A read that misses in a cache which is off, or for damage, must not pass for an empty history. */
  async function read(): Promise<Index | undefined> {
    if (!cache.enabled) fail('UNSUPPORTED', 'A history cannot be used while its cache is disabled.');
    let fault: Error | undefined;
    const stop = cache.on('error', (event) => {
      if (event.key === indexKey) fault = event.error;
    });
    let index: Index | undefined;
    const see = (stored: unknown): undefined => {
      index = stored as Index | undefined;
    };
    // An update that changes nothing reads past every tier, where a copy could be out of date.
    await cache
      .update(indexKey, see)
      .catch((error) => orNothing(error) ?? get(indexKey).then(see))
      .finally(stop);
    if (!index && fault) {
      if (!hasCode(fault, 'CORRUPT')) throw fault;
      fail('CORRUPT', 'The index of this history is damaged. Its clear() starts a new one.');
    }
    if (index && index.layout !== LAYOUT)
      fail('UNSUPPORTED', 'A newer Stashline wrote this history: upgrade to read it.');
    return index;
  }

  async function swap(before: Index | undefined, next: Index): Promise<boolean> {
    const isCurrent = (stored: Index | undefined): boolean => stored?.revision === before?.revision;
    const updated = await cache
      .update<Index>(indexKey, (stored) => (isCurrent(stored) ? next : undefined))
      .then((stored) => !!stored, orNothing);
    if (updated !== undefined) return updated || (await read())?.revision === next.revision;
    if (!isCurrent(await read())) return false;
    await cache.set(indexKey, next);
    return true;
  }

  const remove = async (names: readonly string[]): Promise<void> => void (await cache.deleteMany(names.map(pieceKey)));

  async function removeListed(test: (name: string) => boolean): Promise<void> {
    const names: string[] = [];
    for await (const key of cache.keys({ prefix: pieceKey('') })) names.push(key.slice(pieceKey('').length));
    await remove(names.filter(test));
  }

  return {
    read,
    remove,

    async replace(before, lines) {
      if (!(await swap(before, { layout: LAYOUT, revision: newName(), lines }))) return false;
      const kept = new Set(piecesOf(lines));
      // The change is made. What cannot be removed now is left for a sweep.
      await Promise.allSettled([remove(piecesOf(before?.lines).filter((name) => !kept.has(name)))]);
      return true;
    },

    async put(piece) {
      const name = newName();
      await cache.set(pieceKey(name), piece);
      return name;
    },

    async whole({ whole }) {
      const piece = whole === undefined ? undefined : await get(pieceKey(whole));
      return typeof piece === 'string' ? piece : undefined;
    },

    async delta({ delta }) {
      const piece = delta && (await get(pieceKey(delta)));
      return Array.isArray(piece) ? piece : undefined;
    },

    async sweep(index) {
      const named = new Set(piecesOf(index?.lines));
      await removeListed((name) => !named.has(name) && cache.now() - Number.parseInt(name, 10) > ORPHAN_AGE).catch(
        orNothing,
      );
    },

    async clear() {
      const index = (await get(indexKey)) as Index | undefined;
      await cache.delete(indexKey);
      await allEnded([remove(piecesOf(index?.lines)), removeListed(() => true).catch(orNothing)]);
    },
  };
}
