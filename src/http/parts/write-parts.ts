// Stores a body in parts while it passes to its reader, holding two parts in memory at most.

import { ignore } from '../../async/promises.js';
import { within } from '../../async/timers.js';
import { concat } from '../../store/bytes/parts.js';
import { afterWrite } from '../body-copy.js';
import type { ByteSource } from '../byte-stream.js';
import type { Exchange } from '../exchange.js';
import type { Parts } from '../response/stored.js';
import {
  addToIndex,
  boundaryAfter,
  openIndex,
  ownerOf,
  PART_SIZE,
  type PartOptions,
  presentSpans,
  readIndex,
  removeParts,
  writePart,
} from './part-index.js';
import { overlapping, type Placement, reachOf, type Span } from './ranges.js';

/** KV takes one write a second for a key. */
const INDEX_INTERVAL = 1000;

/** A store that takes longer over one part is given up on, so that it does not hold up the download. */
const WRITE_TIMEOUT = 10_000;

export interface PartPlan extends Placement {
  readonly parts: Parts;
  /** The longest body to store. */
  readonly limit: number;
  /** A body that ends within this many bytes is stored some other way. */
  readonly threshold: number;
  /** Settles once the response's own entry has been written, or will not be. */
  readonly ownerWritten: Promise<unknown>;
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

interface PartWriter {
  /** Each gives `false` if no more is wanted, and never rejects. */
  write(span: Span, bytes: Uint8Array): Promise<boolean>;
  finish(length: number | undefined): Promise<boolean>;
  /** Removes the response, whose bytes have turned out not to be what it said. */
  abandon(): Promise<boolean>;
}

function createWriter(exchange: Exchange, { parts, length, ownerWritten }: PartPlan): PartWriter {
  const { cache } = exchange;
  const unlisted: Span[] = [];
  let options: PartOptions | undefined;
  let listedAt = 0;

  const list = (length: number | undefined): Promise<void> | undefined => {
    listedAt = Date.now();
    return options && addToIndex(exchange, parts.id, { length, spans: unlisted.splice(0) }, options);
  };
  /** A logout or a purge during the download stops it from being stored, and takes what has been. */
  const step = async (work: (options: PartOptions) => Promise<unknown> | undefined): Promise<boolean> => {
    try {
      await ownerWritten;
      const owner = await ownerOf(exchange, parts);
      if (owner) {
        options ??= await openIndex(exchange, parts.id, owner);
        await work(options);
        if (await ownerOf(exchange, parts)) return true;
      }
      if (options) await removeParts(exchange, parts.id, unlisted);
    } catch (error) {
      exchange.report(error);
      await list(length)?.catch(ignore);
    }
    return false;
  };

  return {
    write: (span, bytes) =>
      step(async (options) => {
        if (await isStored(exchange, parts.id, span)) return;
        await writePart(exchange, parts.id, span, bytes, options);
        unlisted.push(span);
        if (Date.now() - listedAt >= INDEX_INTERVAL) await list(length);
      }),
    finish: (total) => step(() => (unlisted.length || total !== length ? list(total) : undefined)),
    abandon: () => step(() => cache.delete(parts.key)),
  };
}

/** Gives the same bytes as `source`, no faster than they can be stored. */
export function storeInParts(exchange: Exchange, source: ByteSource, plan: PartPlan): ByteSource {
  const writer = createWriter(exchange, plan);
  const { start, end, length, threshold, limit } = plan;
  /** The bytes from `stored` up to `received`. */
  let held: Uint8Array[] = [];
  let [stored, received] = [start, start];
  let writing = Promise.resolve(true);
  let isStoring = true;

  const then = (work: () => Promise<boolean>): void => {
    writing = writing.then((isWanted) => isWanted && within(WRITE_TIMEOUT, work(), () => false));
    exchange.keepAlive(writing);
  };

  function writeUpTo(position: number): void {
    const bytes = concat(held);
    const offset = stored;
    held = [bytes.slice(position - offset)];
    while (stored < position) {
      const span: Span = [stored, Math.min(boundaryAfter(stored), position)];
      then(() => writer.write(span, bytes.slice(span[0] - offset, span[1] - offset)));
      stored = span[1];
    }
  }

  /** What came before a body was cut short is still right, if the file's length is known. */
  function stop(outcome: 'ended' | 'cut short' | 'wrong'): void {
    if (!isStoring) return;
    isStoring = false;
    if (received - start > threshold) {
      const total = length ?? (outcome === 'ended' ? received : undefined);
      if (outcome === 'wrong' || total === undefined) then(writer.abandon);
      else {
        writeUpTo(received);
        then(() => writer.finish(total));
      }
    }
    held = [];
  }

  return {
    async read() {
      const chunk = await source.read().catch((error) => {
        stop('cut short');
        throw error;
      });
      if (!isStoring) return chunk;
      if (!chunk) {
        stop(received === (end ?? received) ? 'ended' : 'wrong');
        await afterWrite(writing);
        return undefined;
      }
      held.push(new Uint8Array(chunk));
      received += chunk.length;
      if (received > (end ?? limit)) stop('wrong');
      else if (received - start > threshold && received >= boundaryAfter(stored)) {
        const previous = writing;
        writeUpTo(received - (received % PART_SIZE));
        if (!(await previous)) stop('cut short');
      }
      return chunk;
    },
    cancel(reason) {
      stop('cut short');
      source.cancel(reason);
    },
  };
}
