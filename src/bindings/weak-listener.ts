import { onceCollected } from '../runtime/collected.js';

const listeners = new WeakMap<object, unknown[]>();

const holdWeakly = <T extends object>(target: T): { deref(): T | undefined } =>
  'WeakRef' in globalThis ? new WeakRef(target) : holdStrongly(target);

const holdStrongly = <T>(target: T): { deref(): T } => ({ deref: () => target });

/**
 * Listens for as long as `owner` is in use. A binding has no end that it is told of, so the cache must not keep one
 * alive that the app has dropped.
 */
export function listenWeakly<Args extends unknown[]>(
  owner: object,
  subscribe: (listener: (...args: Args) => void) => () => void,
  listener: (...args: Args) => void,
): void {
  listeners.set(owner, [...(listeners.get(owner) ?? []), listener]);
  const held = holdWeakly(listener);
  onceCollected(
    listener,
    subscribe((...args) => held.deref()?.(...args)),
  );
}
