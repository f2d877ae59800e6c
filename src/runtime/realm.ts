// Tells built-in types apart without `instanceof`, which fails for what another realm has made: an iframe, or Node
// itself as seen from a test runner's sandbox.

/** The name of a value's built-in type, such as `'Date'`. */
export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const isDate = (value: unknown): value is Date => tagOf(value) === 'Date';

/** Also true of a Buffer. */
export const isBytes = (value: unknown): value is Uint8Array => tagOf(value) === 'Uint8Array';

export const isArrayBuffer = (value: unknown): value is ArrayBuffer => tagOf(value) === 'ArrayBuffer';

export const isMap = (value: unknown): value is Map<unknown, unknown> => tagOf(value) === 'Map';

export const isError = (value: unknown): value is Error =>
  value instanceof Error || /Error|Exception/.test(tagOf(value));

/** Zone.js replaces `Promise` too, while an async function still gives the engine's own. */
export const isPromise = <T>(value: T | Promise<T>): value is Promise<T> =>
  typeof (value as Promise<T> | undefined)?.then === 'function';

/** An object literal, or one with no prototype. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  const prototype = tagOf(value) === 'Object' && Object.getPrototypeOf(value);
  return prototype !== false && !(prototype && Object.getPrototypeOf(prototype));
}
