// Stores a body in parts while it passes to its reader, holding two parts in memory at most.

import { within } from '../../async/timers.js';
import { concat } from '../../store/bytes/parts.js';
import { afterWrite } from '../body-copy.js';
import type { ByteSource } from '../byte-stream.js';
import type { Exchange } from '../exchange.js';
import { boundaryAfter, PART_SIZE } from './part-index.js';
import { createPartWriter, type PartPlan } from './part-writer.js';
import type { Span } from './ranges.js';

/** A store that takes longer over one part is given up on, so that it does not hold up the download. */
const WRITE_TIMEOUT = 10_000;

/** Gives the same bytes as `source`, no faster than they can be stored. */
export function storeInParts(exchange: Exchange, source: ByteSource, plan: PartPlan): ByteSource {
  const writer = createPartWriter(exchange, plan);
  const { start, end, length, threshold, limit, staging } = plan;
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
      const isWhole = outcome !== 'wrong' && received === total;
      if (outcome === 'wrong' || (total === undefined && !staging)) then(writer.abandon);
      else {
        writeUpTo(received);
        then(() => writer.finish(total));
      }
      if (staging) writing = writing.then((isStored) => staging.end(isStored && isWhole));
      exchange.keepAlive(writing);
    } else if (staging) exchange.keepAlive(staging.end(false));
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
