import { codeOf } from './errors.js';

/** Whether this is workerd. Its `navigator.userAgent` depends on a compatibility date, and this global does not. */
export const onWorkers = (): boolean => 'WebSocketPair' in globalThis;

/** In the `background`, it does not keep the process alive. */
export const sleep = (ms: number, background?: boolean): Promise<void> =>
  new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    if (background) unref(timer);
  });

/** Keeps the runtime from ending before background work has. */
export type KeepAlive = (work: Promise<unknown>) => void;

export const keepAliveBy =
  (waitUntil: KeepAlive | undefined): KeepAlive =>
  (work) => {
    try {
      waitUntil?.(work);
    } catch {
      // Outside a request there is nothing to extend, and the work runs all the same.
    }
  };

export const ignore = (): void => {};

/** Timers fire at once when given more than this. */
export const LONGEST_TIMER = 2 ** 31 - 1;

interface Deadline {
  readonly ms: number;
  readonly timer: ReturnType<typeof setTimeout>;
  readonly waiting: Set<() => void>;
}

let latest: Deadline | undefined;

/** The calls of a burst share a timer, as one each would take a tenth of the burst's time. */
function deadlineIn(ms: number): Deadline {
  if (latest?.ms === ms && latest.waiting.size) return latest;
  const waiting = new Set<() => void>();
  const timer = setTimeout(() => {
    for (const timeOut of waiting) timeOut();
  }, ms);
  latest = { ms, timer, waiting };
  Promise.resolve().then(() => {
    latest = undefined;
  });
  return latest;
}

/** Settles as `work` does, or as `late` does once `ms` have passed. The work is left running. */
export function within<T, L>(ms: number, work: Promise<T>, late: () => L): Promise<T | L> {
  if (ms > LONGEST_TIMER) return work;
  return new Promise((resolve, reject) => {
    const { timer, waiting } = deadlineIn(ms);
    const timeOut = (): void => resolve(Promise.resolve().then(late));
    const stop = (): void => {
      waiting.delete(timeOut);
      if (!waiting.size) clearTimeout(timer);
    };
    waiting.add(timeOut);
    work.then(resolve, reject);
    work.then(stop, stop);
  });
}

/** Rejects when `signal` aborts. The work is left running. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Lets the process end while this timer is pending. */
export function unref(timer: ReturnType<typeof setTimeout>): void {
  Object(timer).unref?.();
  if (typeof timer === 'number') Object(globalThis).Deno?.unrefTimer(timer);
}

/** Like `Promise.all`, but it rejects only once all the work has ended, so that none lands after the next call. */
export async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Lets a page handle input and paint. A timer would wait a second in a background tab, and a message does not. */
export const yieldToPage = (): Promise<unknown> | false =>
  'document' in globalThis &&
  new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });

/** For `catch`: a file that is not there gives `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
