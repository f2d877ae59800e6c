// Writes the parts of one body and lists them, for as long as the response is wanted and there is room.

import { ignore } from '../../async/promises.js';
import type { CacheEntry } from '../../cache/api/types.js';
import { CacheError, hasCode } from '../../errors/cache-error.js';
import type { Exchange } from '../exchange.js';
import { shown } from '../request/keys.js';
import type { Parts, Stored } from '../response/stored.js';
import {
  addToIndex,
  indexKey,
  openIndex,
  ownerOf,
  type PartOptions,
  partKey,
  presentSpans,
  readIndex,
  removeParts,
  stagingKey,
  writePart,
} from './part-index.js';
import { overlapping, type Placement, reachOf, type Span } from './ranges.js';
import { createRoom } from './room.js';

/** KV takes one write a second for a key. */
const INDEX_INTERVAL = 1000;

/** For a whole file that is to replace another version, which stays until then. */
export interface Staging {
  /** The id of the other version's parts, if it has any. */
  readonly oldId: string | undefined;
  owner(): Promise<CacheEntry<Stored> | undefined>;
  /** Replaces the old version, or gives up the new one. It says whether it replaced it, only once, and never rejects. */
  end(replacesOld: boolean): Promise<boolean>;
}

export interface PartPlan extends Placement {
  readonly parts: Parts;
  /** The longest body to store. */
  readonly limit: number;
  /** A body that ends within this many bytes is stored some other way. */
  readonly threshold: number;
  /** Settles once the response's own entry has been written, or will not be. */
  readonly ownerWritten: Promise<unknown>;
  readonly staging?: Staging | undefined;
}

export async function isStored(exchange: Exchange, id: string, span: Span): Promise<boolean> {
  const listed = overlapping((await readIndex(exchange, id))?.value.spans ?? [], span);
  return reachOf(listed, span[0]) >= span[1] && reachOf(await presentSpans(exchange, id, listed), span[0]) >= span[1];
}

/** Makes the parts last as long as their owner does, and says whether they have one. */
export async function keepParts(exchange: Exchange, parts: Parts): Promise<boolean> {
  const owner = await ownerOf(exchange, parts);
  if (owner) await openIndex(exchange, parts.id, owner);
  return !!owner;
}

export interface PartWriter {
  /** Each gives `false` if no more is wanted, and never rejects. */
  write(span: Span, bytes: Uint8Array): Promise<boolean>;
  finish(length: number | undefined): Promise<boolean>;
  /** Removes the response, whose bytes have turned out not to be what it said. */
  abandon(): Promise<boolean>;
}

export function createPartWriter(exchange: Exchange, plan: PartPlan): PartWriter {
  const { cache, api } = exchange;
  const { parts, start, end, length, limit, ownerWritten, staging } = plan;
  const unlisted: Span[] = [];
  let options: PartOptions | undefined;
  let listedAt = 0;
  const keys = staging ? [parts.key, stagingKey(parts.key)] : [parts.key];
  const room = createRoom(exchange, { id: parts.id, hasLength: end !== undefined, keys, oldId: staging?.oldId });

  const findOwner = async (): Promise<CacheEntry | undefined> => (await staging?.owner()) ?? ownerOf(exchange, parts);

  /** Says whether there was room. The whole body is weighed, so that nothing is evicted for one that cannot be kept. */
  async function writeIfRoom(span: Span, bytes: Uint8Array, options: PartOptions): Promise<boolean> {
    if (!(await room.claim((end ?? span[1]) - start))) return false;
    api.expectBytes(indexKey(parts.id), (end ?? limit) - span[0]);
    try {
      await writePart(exchange, parts.id, span, bytes, options);
      room.wrote(partKey(parts.id, span));
      return true;
    } catch (error) {
      if (!hasCode(error, 'QUOTA_EXCEEDED')) throw error;
      return false;
    } finally {
      api.expectBytes(indexKey(parts.id), 0);
    }
  }

  async function write(span: Span, bytes: Uint8Array, options: PartOptions): Promise<unknown> {
    if (await isStored(exchange, parts.id, span)) return;
    if (await writeIfRoom(span, bytes, options)) {
      unlisted.push(span);
      return Date.now() - listedAt >= INDEX_INTERVAL ? list(length) : undefined;
    }
    // Where there is no room for both versions, the old one goes now.
    room.forgetOld();
    return (await staging?.end(true)) ? write(span, bytes, options) : giveUp();
  }

  async function giveUp(): Promise<undefined> {
    const error = new CacheError('QUOTA_EXCEEDED', `There is no room for the body of ${shown(exchange.url)}.`);
    // Other ranges of the file are still of use. The start of a download is not, and would crowd out what is.
    if (start > 0 || end !== length) throw error;
    await staging?.end(false);
    if (await ownerOf(exchange, parts)) await cache.delete(parts.key);
    return exchange.report(error);
  }

  const list = (length: number | undefined): Promise<void> | undefined => {
    listedAt = Date.now();
    return options && addToIndex(exchange, parts.id, { length, spans: unlisted.splice(0) }, options);
  };
  /** A logout or a purge during the download stops it from being stored, and takes what has been. */
  const step = async (work: (options: PartOptions) => Promise<unknown> | undefined): Promise<boolean> => {
    try {
      await ownerWritten;
      const owner = await findOwner();
      if (owner) {
        options ??= await openIndex(exchange, parts.id, owner);
        await work(options);
        if (await findOwner()) return true;
      }
      if (options) await removeParts(exchange, parts.id, unlisted);
    } catch (error) {
      exchange.report(error);
      await list(length)?.catch(ignore);
    }
    room.release();
    return false;
  };

  return {
    write: (span, bytes) => step((options) => write(span, bytes, options)),
    finish: (total) =>
      step(async () => {
        room.release();
        if (unlisted.length || total !== length) await list(total);
        if (await room.hasLostPart()) await giveUp();
      }),
    abandon: () =>
      step(async () => {
        await staging?.end(true);
        await cache.delete(parts.key);
      }),
  };
}
