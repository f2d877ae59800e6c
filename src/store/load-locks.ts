// Keeps two tabs from loading one key at once. Each load has a Web Lock of its own, but a lock costs more than reading
// a miss, so a tab that starts many loads escalates: for a moment it holds one lock for the whole store.
//
// That store lock is also held while asking for a key's lock. So whoever holds it can list the key locks once, and
// knows that no other will appear. Before it lets go, it asks for the key locks of its loads that are still running.

import { abortable } from '../async/abort.js';
import { batcher } from '../async/batch.js';
import { ignore } from '../async/promises.js';
import type { Connection } from './contract.js';
import { webLock } from './web-lock.js';

type LockRequest = [name: string, release: AbortSignal];

interface Escalation {
  /** The names that have a lock of their own, in any tab. */
  readonly locked: Set<string | undefined>;
  /** The loads that rely on the store lock. */
  readonly covered: Map<string, AbortSignal>;
}

/** A tab escalates once it has asked for more than this many locks within `ESCALATION_MS`. */
const ESCALATE_AFTER = 8;
/** Short, since a tab that freezes while it holds the store lock delays every load of the others. */
const ESCALATION_MS = 250;

/** A connection's `lock`, where there are Web Locks. */
export function loadLocks(scope: string): Connection['lock'] {
  if (!globalThis.navigator?.locks) return undefined;
  const storeLock = `${scope} loads`;
  let escalation: Escalation | undefined;
  let recent = 0;
  let countedSince = 0;

  function lockKey([name, release]: LockRequest): Promise<unknown> | undefined {
    if (escalation && !escalation.locked.has(name)) {
      const rival = escalation.covered.get(name);
      if (!rival || rival.aborted) return void escalation.covered.set(name, release);
      // Two caches in this tab want one key, and the first gets the real lock.
      escalation.covered.delete(name);
      escalation.locked.add(name);
      webLock(name, rival);
    }
    return webLock(name, release);
  }

  async function lockKeys(requests: LockRequest[]): Promise<unknown[]> {
    if (escalation) return requests.map(lockKey);
    if (Math.abs(Date.now() - countedSince) > ESCALATION_MS) [countedSince, recent] = [Date.now(), 0];
    recent += requests.length;

    const holding = new AbortController();
    let own: Escalation | undefined;
    const letGo = (): void => {
      if (escalation === own) escalation = undefined;
      holding.abort();
    };
    const stepDown = (isWanted = true): void => {
      if (!own || holding.signal.aborted) return;
      for (const request of own.covered) webLock(...request);
      // A tab that is still busy, and in nobody's way, escalates again with its next load.
      [countedSince, recent] = [Date.now(), isWanted ? 0 : own.covered.size];
      letGo();
    };
    await webLock(storeLock, holding.signal, { onWanted: stepDown, onEnd: letGo });
    const snapshot = recent > ESCALATE_AFTER ? await navigator.locks.query().catch(ignore) : undefined;
    // The page is being left, or locks are refused here. The loads go on without.
    if (holding.signal.aborted) return [];
    if (snapshot) {
      const { held = [], pending = [] } = snapshot;
      if (!pending.some(({ name }) => name === storeLock)) {
        own = escalation = { locked: new Set([...held, ...pending].map(({ name }) => name)), covered: new Map() };
        setTimeout(() => stepDown(false), ESCALATION_MS);
      }
    }
    const grants = requests.map(lockKey);
    if (!own) letGo();
    return grants;
  }

  const lock = batcher(lockKeys, true);
  // JSON keeps names with lone surrogates apart.
  return (name, release) => abortable(lock([scope + JSON.stringify(name), release]), release).then(ignore, ignore);
}
