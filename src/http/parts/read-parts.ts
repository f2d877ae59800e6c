// Serves a body that is stored in parts, reading one part at a time.
import { onceCollected } from '../../runtime/collected.js';
import { type ByteSource, byteStream, sourceOf } from '../byte-stream.js';
import type { Exchange } from '../exchange.js';
import { cancelBody } from '../host-objects.js';
import type { Parts, Stored } from '../response/stored.js';
import { holdParts, ownerOf, type PartIndex, readPart } from './part-index.js';
import { overlapping, placementOf, type Span, strongValidator } from './ranges.js';
import { storeInParts } from './write-parts.js';

/** Fetches the rest of a body whose next part has been evicted, and stores it again. */
async function fetchRest(exchange: Exchange, parts: Parts, index: PartIndex, [from, end]: Span): Promise<ByteSource> {
  const { cache, url, signal } = exchange;
  const headers = new Headers([...exchange.headers].filter(([name]) => !name.startsWith('if-')));
  headers.set('range', `bytes=${from}-${end - 1}`);
  const response = await exchange.send({ url, headers, signal, mayOutlive: true });
  // A server that takes no ranges sends the whole file.
  const isWhole = response.status === 200;
  const placement = isWhole
    ? { start: 0, end: index.length, length: index.length }
    : placementOf(headers, response.headers);
  const isSameFile = !!parts.validator && parts.validator === strongValidator(response.headers, cache.now());
  if (!isSameFile || !placement || placement.length !== index.length || placement.start > from) {
    cancelBody(response);
    if (response.ok && (await ownerOf(exchange, parts))) await cache.delete(parts.key);
    throw new TypeError('Part of the stored body is gone, and the server did not give that part of the same file.');
  }

  const plan = { ...placement, parts, limit: Infinity, threshold: 0, ownerWritten: Promise.resolve() };
  const source = storeInParts(exchange, sourceOf(response.body), plan);
  let position = placement.start;
  return {
    cancel: source.cancel,
    async read() {
      const chunk = await source.read();
      if (!chunk) throw new TypeError('The server sent less of the body than was asked for.');
      const skipped = Math.max(from - position, 0);
      position += chunk.length;
      return chunk.subarray(skipped);
    },
  };
}

export function readParts(exchange: Exchange, stored: Stored, index: PartIndex, [start, end]: Span): ReadableStream {
  const parts = stored.parts as Parts;
  const release = holdParts(parts.id);
  let isOpen = true;
  let position = start;
  let rest: ByteSource | undefined;

  function close(reason?: unknown): void {
    rest?.cancel(reason);
    isOpen = false;
    release();
  }

  async function nextChunk(): Promise<Uint8Array | undefined> {
    for (const span of rest ? [] : overlapping(index.spans, [position, position + 1])) {
      const bytes = await readPart(exchange, parts.id, span);
      if (bytes) return bytes.subarray(position - span[0]);
    }
    rest ??= await fetchRest(exchange, parts, index, [position, end]);
    // The reader may have left during that wait.
    if (!isOpen) close();
    return rest.read();
  }

  const read = async (): Promise<Uint8Array | undefined> => {
    try {
      const chunk = position < end ? (await nextChunk())?.subarray(0, end - position) : undefined;
      position += chunk?.length ?? 0;
      // A reader that knows the length may not ask for the end.
      if (position >= end) close();
      return chunk;
    } catch (error) {
      close(error);
      throw error;
    }
  };
  const stream = byteStream({ read, cancel: close }, { signal: exchange.signal, length: end - start });
  onceCollected(stream, release);
  return stream;
}
