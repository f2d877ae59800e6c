import { codeOf } from './errors.js';

/** Whether this is workerd. Its `navigator.userAgent` depends on a compatibility date, and this global does not. */
export const onWorkers = (): boolean => 'WebSocketPair' in globalThis;

export const onDeno = (): boolean => 'Deno' in globalThis;
export const onBun = (): boolean => 'Bun' in globalThis;

/** Deno, Bun and Workers have some of a browser's globals, but no HTTP cache of their own and no one user. */
export const inBrowser = (): boolean =>
  'document' in globalThis || ('importScripts' in globalThis && !onDeno() && !onBun());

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

interface SharedTimer {
  timer: ReturnType<typeof setTimeout>;
  readonly listeners: Set<() => void>;
}

const started = new Map<number, SharedTimer>();

/**
 * Calls `listener` every `ms`, until the function that it gives is called. The calls of one tick share a timer: one
 * each would take a tenth of a burst's time, and a Worker may have only 10,000.
 */
export function every(ms: number, listener: () => void): () => void {
  let shared = started.get(ms);
  if (!shared?.listeners.size) {
    const fire = (): void => {
      made.timer = setTimeout(fire, ms);
      for (const each of made.listeners) each();
    };
    const made: SharedTimer = { timer: setTimeout(fire, ms), listeners: new Set() };
    shared = made;
    started.set(ms, shared);
    Promise.resolve().then(() => started.delete(ms));
  }
  const { listeners } = shared;
  listeners.add(listener);
  return () => listeners.delete(listener) && !listeners.size && clearTimeout(shared.timer);
}

/** Settles as `work` does, or as `late` does once `ms` have passed. The work is left running. */
export function within<T, L>(ms: number, work: Promise<T>, late: () => L): Promise<T | L> {
  if (ms > LONGEST_TIMER) return work;
  return new Promise((resolve, reject) => {
    const stop = every(ms, () => {
      stop();
      resolve(Promise.resolve().then(late));
    });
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

/** Aborts, except that Workers let only the request that made a controller use it. */
export function tryAbort(controller: AbortController, reason: unknown): void {
  try {
    controller.abort(reason);
  } catch {
    // That request's own work goes on to its end.
  }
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
  'MessageChannel' in globalThis &&
  new Promise((resolve) => {
    const { port1, port2 } = new globalThis.MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });

/** For `catch`: a file that is not there gives `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
