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
