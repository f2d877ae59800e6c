// Keeps a copy of a stream while it is passed on. Unlike `tee`, it fills the copy whether or not the caller reads,
// and past a limit it stops copying and follows the caller's pace.
import { ignore } from '../runtime.js';
import { concat } from '../store/bytes/parts.js';

type Bytes = Uint8Array<ArrayBuffer>;

export interface BodyCopy {
  /** All the bytes, or `undefined` once there are more than the limit. Rejects if the stream fails. */
  readonly whole: Promise<Bytes | undefined>;
  /** The stream for the caller. It ends only after `beforeEnd`, and `left` hears if the caller gives up. */
  open(
    signal: AbortSignal | undefined,
    beforeEnd: () => Promise<unknown>,
    left: (reason: unknown) => void,
  ): ReadableStream<Bytes>;
  /** Says that no caller will read it. */
  discard(reason?: unknown): void;
}

/** `unwanted` aborts once nobody waits for the copy. */
export function copyBody(source: ReadableStream<Uint8Array> | null, limit: number, unwanted: AbortSignal): BodyCopy {
  const reader = source?.getReader();
  const read = async (): Promise<Uint8Array | undefined> => (await reader?.read())?.value;
  const stop = (reason: unknown = unwanted.reason): void => void reader?.cancel(reason).catch(ignore);
  const onUnwanted = (): void => stop();
  const chunks: Uint8Array[] = [];
  let copying = true;
  let wake = ignore;

  const whole = (async () => {
    unwanted.addEventListener('abort', onUnwanted);
    try {
      if (unwanted.aborted) stop();
      for (let size = 0; size <= limit; ) {
        const chunk = await read();
        // A cancelled stream ends as a complete one does.
        unwanted.throwIfAborted();
        if (!chunk) return concat(chunks);
        if (!(chunk instanceof Uint8Array)) throw new TypeError('A body must be a stream of Uint8Array.');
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
  const discard = (reason?: unknown): void => void whole.then((bytes) => bytes || stop(reason), ignore);

  const open: BodyCopy['open'] = (signal, beforeEnd, left) => {
    let sent = 0;
    let abort = ignore;
    const next = async (): Promise<Uint8Array | undefined> => {
      while (copying && sent === chunks.length)
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      if (sent < chunks.length) return new Uint8Array(chunks[sent++]);
      if (await whole) return void (await beforeEnd());
      sent = chunks.length = 0;
      return read();
    };
    const end = (): void => signal?.removeEventListener('abort', abort);
    const leave = (reason: unknown): void => {
      end();
      left(reason);
      discard(reason);
    };
    return new ReadableStream<Bytes>(
      {
        start(controller) {
          abort = () => {
            controller.error(signal?.reason);
            leave(signal?.reason);
          };
          if (signal?.aborted) abort();
          else signal?.addEventListener('abort', abort);
        },
        async pull(controller) {
          let chunk: Uint8Array | undefined;
          try {
            chunk = await next();
          } finally {
            if (!chunk) end();
          }
          if (chunk) controller.enqueue(chunk as Bytes);
          else controller.close();
        },
        cancel: leave,
      },
      { highWaterMark: 0 },
    );
  };
  return { whole, open, discard };
}
