// A load that replaces an entry looks at it again before it is stored: if another process has rewritten the entry and
// left it stale, the load is outdated. Where reads are late and rationed, this is all that tells of an `expire`.
import type { Head } from './envelope.js';

export interface SeenWrites {
  /** Hears of each read and write, with the entry's head. */
  saw(id: string, head: Head | undefined): void;
  /** The token of the write that made the entry, as last seen. It is empty for no entry, and absent if it is not known. */
  of(id: string): string | undefined;
  wasExpired(id: string, seen: string, head: Head | undefined): boolean;
}

const REMEMBERED = 5000;

export function createSeenWrites(clock: () => number): SeenWrites {
  const tokens = new Map<string, string>();
  const saw: SeenWrites['saw'] = (id, head) => {
    tokens.delete(id);
    tokens.set(id, head && head.keepUntil > clock() ? head.write : '');
    if (tokens.size > REMEMBERED) tokens.delete(tokens.keys().next().value as string);
  };
  return {
    saw,
    of: (id) => tokens.get(id),
    wasExpired(id, seen, head) {
      saw(id, head);
      return !!head && head.write !== seen && head.expiresAt <= clock();
    },
  };
}
