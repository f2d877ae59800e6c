/** Lets the process end while this timer is pending. */
export function unref(timer: ReturnType<typeof setTimeout>): void {
  Object(timer).unref?.();
  if (typeof timer === 'number') Object(globalThis).Deno?.unrefTimer(timer);
}

/** In the `background`, it does not keep the process alive. */
export const sleep = (ms: number, background?: boolean): Promise<void> =>
  new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    if (background) unref(timer);
  });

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

/** Lets a page handle input and paint. A timer would wait a second in a background tab, and a message does not. */
export const yieldToPage = (): Promise<unknown> | false =>
  'document' in globalThis &&
  'MessageChannel' in globalThis &&
  new Promise((resolve) => {
    const { port1, port2 } = new globalThis.MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
