// `idb` makes a promise of each request and transaction, and all of them reject when the transaction aborts.

import { ignore } from '../../src/async/promises.js';
import { onFreeze } from '../../src/runtime/freezing.js';

/** For a request that nothing waits for. If it fails, so does the commit. */
export const unawaited = (request: Promise<unknown>): void => void request.catch(ignore);

export function abort(tx: Pick<IDBTransaction, 'abort'>): void {
  try {
    tx.abort();
  } catch {
    // It has ended already, or is committing.
  }
}

/** For every new transaction. In a frozen page it would hold up other tabs, and its `done` must not reject unheard. */
export function begun<Tx extends { done: Promise<void>; abort(): void }>(tx: Tx): Tx {
  const stopHearing = onFreeze(() => abort(tx));
  tx.done.then(stopHearing, stopHearing);
  return tx;
}

/**
 * A transaction can still fail after every request has succeeded. `tx.done` will not do in place of this: it rejects at
 * the first failed request, even one that was excused, and before `tx.error` has the cause.
 */
export const commitOf = (tx: EventTarget & Pick<IDBTransaction, 'error'>): Promise<unknown> =>
  new Promise((resolve, reject) => {
    tx.addEventListener('complete', resolve);
    tx.addEventListener('abort', () =>
      reject(tx.error ?? new DOMException('The transaction was aborted.', 'AbortError')),
    );
  });

/** Chromium keeps a large row in a file of its own, and gives this error once the file is lost. */
export const isLostRow = (error: unknown): boolean => Object(error).name === 'NotReadableError';
