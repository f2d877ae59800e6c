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
