// A browser may freeze a page in the background. The page keeps its locks and transactions, and so would hold up other
// tabs, but it is told first.

/** Resolves once the page runs again. Each freeze replaces it. */
export let thawed: Promise<unknown> | undefined;

const listeners = new Set<() => void>();

function freeze(): void {
  thawed = new Promise((resolve) => document.addEventListener('resume', resolve, { once: true }));
  for (const listener of listeners) listener();
}

/** Gives a function that stops listening. */
export function onFreeze(listener: () => void): () => void {
  globalThis.document?.addEventListener?.('freeze', freeze);
  listeners.add(listener);
  return () => listeners.delete(listener);
}
