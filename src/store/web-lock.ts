// Web Locks that a stalled tab cannot keep. A waiter asks the holder whether it is still running, and takes the lock
// when no answer comes. Messages are used and not a heartbeat, as browsers slow the timers of background tabs.

import { ignore } from '../async/promises.js';
import { onFreeze } from '../runtime/freezing.js';
import { openChannel } from '../runtime/globals.js';

const ASK_EVERY = 250;
const UNANSWERED = 8;

interface Listeners {
  /** Another claim is waiting for the lock that this one holds. With this, a claim also asks the holder at once. */
  onWanted?(): void;
  /** The claim has ended, be it released, taken away or refused. */
  onEnd?(): void;
}

interface Claim extends Listeners {
  readonly name: string;
  held: boolean;
  unanswered: number;
  end(): void;
}

const claims = new Set<Claim>();
let channel: BroadcastChannel | undefined;

/**
 * A page that holds or awaits a lock cannot enter the back/forward cache, and a frozen one may go on answering for it.
 * Its loads go on without one.
 */
function endAll(): void {
  for (const claim of claims) claim.end();
}

function hear([name, isAnswer]: [string, boolean]): void {
  for (const claim of claims) {
    if (claim.name !== name) continue;
    if (isAnswer) claim.unanswered = 0;
    else if (claim.held) {
      say(name, true);
      claim.onWanted?.();
    }
  }
}

function say(...message: [name: string, isAnswer: boolean]): void {
  channel?.postMessage(message);
  hear(message);
}

/** Waits until the lock is held, or cannot be, or `release` aborts. It holds the lock until then. */
export function webLock(name: string, release: AbortSignal, listeners?: Listeners): Promise<void> {
  return new Promise((granted) => {
    if (release.aborted) return granted();
    if (!channel) {
      channel = openChannel('stashline:locks', hear);
      globalThis.addEventListener?.('pagehide', endAll);
      onFreeze(endAll);
    }
    const waiting = new AbortController();
    let letGo = ignore;
    const hold = new Promise<void>((resolve) => {
      letGo = resolve;
    });
    const take = (): Promise<void> => {
      clearInterval(asking);
      claim.held = true;
      granted();
      return hold;
    };
    const claim: Claim = {
      ...listeners,
      name,
      held: false,
      unanswered: 0,
      end() {
        clearInterval(asking);
        if (!claim.held) waiting.abort();
        letGo();
        granted();
        if (!claims.delete(claim)) return;
        claim.onEnd?.();
        if (claims.size) return;
        channel?.close();
        channel = undefined;
      },
    };
    // The random part keeps waiters from all giving up on the holder in the same moment.
    const asking = setInterval(
      () => {
        if (claim.unanswered++ < UNANSWERED) return say(name, false);
        clearInterval(asking);
        waiting.abort();
        say(name, true);
        navigator.locks.request(name, { steal: true }, take).catch(claim.end);
      },
      ASK_EVERY * (1 + Math.random() / 2),
    );
    claims.add(claim);
    release.addEventListener('abort', claim.end);
    navigator.locks.request(name, { signal: waiting.signal }, take).catch(() => waiting.signal.aborted || claim.end());
    if (claim.onWanted) say(name, false);
  });
}
