// Time for waiting by. A device's clock can be put back, and no wait may grow longer for that.

export const MINUTE = 60_000;
export const DAY = 86_400_000;

/** Follows `clock` forwards, and stands still when that jumps back. */
export function steadyClock(clock: () => number): () => number {
  let [last, putBack] = [-Infinity, 0];
  return () => {
    const now = clock();
    putBack += Math.max(0, last - now);
    last = now;
    return now + putBack;
  };
}

/** For what goes by real time, whichever `clock` the cache has. */
export const steadyTime: () => number = /* @__PURE__ */ steadyClock(() => Date.now());
