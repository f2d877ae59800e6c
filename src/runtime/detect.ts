/** Whether this is workerd. Its `navigator.userAgent` depends on a compatibility date, and this global does not. */
export const onWorkers = (): boolean => 'WebSocketPair' in globalThis;

export const onDeno = (): boolean => 'Deno' in globalThis;
export const onBun = (): boolean => 'Bun' in globalThis;

/** Deno, Bun and Workers have some of a browser's globals, but no HTTP cache of their own and no one user. */
export const inBrowser = (): boolean =>
  'document' in globalThis || ('importScripts' in globalThis && !onDeno() && !onBun());
