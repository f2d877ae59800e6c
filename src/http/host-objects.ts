// A Request or Response can hold more than its constructor takes. These help a copy to stand in for the original.
import { ignore } from '../async/promises.js';

const kept = new WeakMap<object, unknown>();

/** Keeps `other` from being collected before `holder` is. Node cancels the body of a Response that it collects. */
export const keepWith = (holder: object | null, other: unknown): void => void (holder && kept.set(holder, other));

/** A second stream of the body, which leaves the response as its maker built it. */
export function cloneBody(response: Response): ReadableStream<Uint8Array> | null {
  const clone = response.clone();
  keepWith(response, [kept.get(response), clone]);
  return clone.body;
}

export const cancelBody = (response: Response, reason?: unknown): void =>
  void response.body?.cancel(reason).catch(ignore);

/** Gives the copy whatever a host or a framework has added to the original, such as Bun's `params`. */
export function withMembersOf<T extends object>(original: object, copy: T): T {
  for (let owner: object | null = original; owner; owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      if (name in copy) continue;
      const get = (): unknown => {
        const member = Reflect.get(original, name);
        return typeof member === 'function' ? member.bind(original) : member;
      };
      const set = (value: unknown): void => void Reflect.set(original, name, value);
      Object.defineProperty(copy, name, { get, set, configurable: true });
    }
  }
  return copy;
}

/** Sets properties that a Response's constructor cannot, for it and its clones. Only scripts see them. */
export function withProperties(response: Response, properties: Partial<Response>): Response {
  const { clone: cloneOriginal } = response;
  const clone = (): Response => withProperties(cloneOriginal.call(response), properties);
  for (const [name, value] of Object.entries({ ...properties, clone })) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}

/** The headers of what came from the network cannot be changed, and only a try shows it. */
export function isMutable(headers: Headers): boolean {
  try {
    headers.delete('x-stashline-probe');
    return true;
  } catch {
    return false;
  }
}
