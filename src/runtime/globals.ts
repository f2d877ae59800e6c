// Globals that some environments leave out, as Jest's jsdom does. Naming one here, and not in code, also keeps Next.js
// from warning of it in an edge bundle that never uses it.
import { missingGlobal } from '../errors/cache-error.js';

type Globals = typeof globalThis;

/** A sandbox in Node can still reach the text classes, which Node keeps in `util` too. */
export function required<Name extends keyof Globals>(name: Name): Globals[Name] {
  const found = globalThis[name] ?? Object(globalThis).process?.getBuiltinModule?.('util')[name];
  if (!found) throw missingGlobal(`${name} is not defined`);
  return found;
}

export const textEncoder = (): TextEncoder => new (required('TextEncoder'))();

export const textDecoder = (options?: TextDecoderOptions): TextDecoder =>
  new (required('TextDecoder'))('utf-8', options);

/** A channel that does not keep a process alive. */
export function openChannel<T>(name: string, receive: (message: T) => void): BroadcastChannel {
  const channel = new (required('BroadcastChannel'))(name);
  channel.onmessage = ({ data }) => receive(data);
  Object(channel).unref?.();
  return channel;
}
