// Keeps a copy of a body while it is passed on. Unlike `tee`, it fills the copy whether or not the caller reads,
// and past a limit it stops copying and follows the caller's pace.
import { ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { onWorkers } from '../runtime/detect.js';
import { concat } from '../store/bytes/parts.js';
import type { ByteSource } from './byte-stream.js';

export interface BodyCopy {
  /** All the bytes, or `undefined` once there are more than the limit. Rejects if the source fails. */
  readonly whole: Promise<Uint8Array<ArrayBuffer> | undefined>;
  /** The body for the caller. It ends only after `beforeEnd`, and `left` hears if the caller gives up. */
  open(beforeEnd: () => Promise<unknown>, left: (reason: unknown) => void): ByteSource;
  /** Says that no caller will read it. */
  discard(reason?: unknown): void;
}

/** A body ends once it is stored, so that the next request is a hit. On Workers, the write outlives the response. */
export const afterWrite = (written: Promise<unknown>): Promise<unknown> =>
  within(onWorkers() ? 25 : 1000, written, ignore);

/** `unwanted` aborts once nobody waits for the copy. */
export function copyBody(source: ByteSource, limit: number, unwanted: AbortSignal): BodyCopy {
  const onUnwanted = (): void => source.cancel(unwanted.reason);
  const chunks: Uint8Array[] = [];
  let copying = true;
  let wake = ignore;

  const whole = (async () => {
    unwanted.addEventListener('abort', onUnwanted);
    try {
      if (unwanted.aborted) onUnwanted();
      for (let size = 0; size <= limit; ) {
        const chunk = await source.read();
        // A cancelled stream ends as a complete one does.
        unwanted.throwIfAborted();
        if (!chunk) return concat(chunks);
        // The source may use its buffer again.
        chunks.push(new Uint8Array(chunk));
        size += chunk.length;
        wake();
      }
      return undefined;
    } finally {
      unwanted.removeEventListener('abort', onUnwanted);
      copying = false;
      wake();
    }
  })();
  whole.catch(ignore);
  const discard = (reason?: unknown): void => void whole.then((bytes) => bytes || source.cancel(reason), ignore);

  const open: BodyCopy['open'] = (beforeEnd, left) => {
    let sent = 0;
    return {
      async read() {
        while (copying && sent === chunks.length)
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        if (sent < chunks.length) return chunks[sent++];
        if (await whole) return void (await beforeEnd());
        sent = chunks.length = 0;
        return source.read();
      },
      cancel(reason) {
        left(reason);
        discard(reason);
      },
    };
  };
  return { whole, open, discard };
}
