// Tells a store that works from one that merely opens: a server's client opens without a word to its server.

import { sleep, within } from '../async/timers.js';
import { hasCode } from '../errors/cache-error.js';
import { codeOf } from '../errors/causes.js';
import { isError } from '../runtime/realm.js';
import type { Connection } from './contract.js';

/** A store that has not answered by then is slow, which is not broken. */
const PATIENCE = 2000;
/** A client that has only just been made may refuse calls until it has connected. */
const PAUSES = [0, 100, 400];
/** How databases, Cloudflare and their clients say "not now". */
const BUSY =
  /\b((sqlite_)?busy|locked|loading|try ?again(?!,)|timed? ?out|too many|max number|429|53300|57P03|overloaded)\b/i;

/** Whether the store is there, and may well answer the next call. */
export function isBusy(error: unknown): boolean {
  const { cause = error } = Object(error);
  // A path or an address in the message says nothing.
  const words = `${codeOf(cause)} ${Object(cause).message}`.replace(/\S*[/\\]\S*/g, '');
  return hasCode(error, 'TIMEOUT') || hasCode(error, 'QUOTA_EXCEEDED') || BUSY.test(words);
}

/** An id that is never stored, as no namespace can have this name. */
export const probeId = (root: string): string => `${root}%probe/:`;

/** Rejects if the store cannot be read, or written to. It changes nothing that is stored. */
export async function probe(connection: Connection, root: string): Promise<void> {
  const id = probeId(root);
  const attempt = async (): Promise<boolean> => {
    const outcomes: unknown[] = await connection.read([id]);
    // Writes are rationed on the eventual stores, and those that signal have tried their engine as they opened.
    if (connection.coherence === 'none') outcomes.push(...(await connection.write([{ id }])));
    for (const outcome of outcomes) if (isError(outcome)) throw outcome;
    return true;
  };
  const deadline = Date.now() + PATIENCE;
  let failure: unknown;
  for (const pause of PAUSES) {
    if (pause) await sleep(pause);
    try {
      const hasAnswered = await within(deadline - Date.now(), attempt(), () => false);
      // A store that has failed once is not excused by being slow to fail again.
      if (hasAnswered || !failure) return;
      break;
    } catch (error) {
      if (isBusy(error)) return;
      failure = error;
    }
  }
  throw failure;
}
