// A body that its reader can treat as one from `fetch`: it allows BYOB readers, and an abort fails it.

import { ignore } from '../async/promises.js';
import { onBun } from '../runtime/detect.js';
import { textEncoder } from '../runtime/globals.js';
import { isArrayBuffer } from '../runtime/realm.js';

export interface ByteSource {
  /** The next chunk, or `undefined` at the end. */
  read(): Promise<Uint8Array | undefined>;
  /** Hears that the reader has given up. */
  cancel(reason: unknown): void;
}

export interface ByteStreamOptions {
  signal?: AbortSignal | undefined;
  /** Workers send a `Content-Length`, and let R2 take the body, only if its stream knows this. */
  length?: number | undefined;
}

export function byteStream(
  source: ByteSource,
  { signal, length }: ByteStreamOptions = {},
): ReadableStream<Uint8Array<ArrayBuffer>> {
  let abort = ignore;
  let isOver = false;
  const end = (): void => {
    isOver = true;
    signal?.removeEventListener('abort', abort);
  };
  const cancel = (reason: unknown): void => {
    end();
    source.cancel(reason);
  };
  const underlying = {
    start(controller: ReadableByteStreamController) {
      abort = () => {
        controller.error(signal?.reason);
        cancel(signal?.reason);
      };
      if (signal?.aborted) abort();
      else signal?.addEventListener('abort', abort);
    },
    async pull(controller: ReadableByteStreamController) {
      let chunk: Uint8Array | undefined;
      try {
        do chunk = await source.read();
        while (chunk?.length === 0);
      } catch (error) {
        end();
        throw error;
      }
      if (isOver) return;
      // A byte stream takes the chunk's buffer away from whoever else has it.
      if (chunk) return controller.enqueue(new Uint8Array(chunk));
      end();
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel,
  };
  // The bodies of Bun and older Safari are not byte streams either.
  const isBytes = 'ReadableByteStreamController' in globalThis && !onBun();
  const kind = isBytes ? { type: 'bytes', ...(length !== undefined && { expectedLength: length }) } : {};
  return new ReadableStream({ ...underlying, ...kind } as unknown as UnderlyingByteSource, { highWaterMark: 0 });
}

/** Reads a stream, whose chunks must be bytes. */
export function sourceOf(stream: ReadableStream<Uint8Array> | null): ByteSource {
  const reader = stream?.getReader();
  return {
    async read() {
      const chunk: unknown = (await reader?.read())?.value;
      if (chunk === undefined) return chunk;
      // Some servers send these too.
      if (typeof chunk === 'string') return textEncoder().encode(chunk);
      if (isArrayBuffer(chunk)) return new Uint8Array(chunk);
      if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
      throw new TypeError('A body must be a stream of Uint8Array.');
    },
    cancel: (reason) => void reader?.cancel(reason).catch(ignore),
  };
}

/** Gives one chunk, which is not asked for until it is read. */
export function sourceOfOne(make: () => Uint8Array | Promise<Uint8Array>): ByteSource {
  let isRead = false;
  return {
    async read() {
      if (isRead) return undefined;
      isRead = true;
      return make();
    },
    cancel: ignore,
  };
}
