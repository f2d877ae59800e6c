// A view or a list costs more the longer the queue is. While a long queue is being sent, they are asked for less often,
// so that each write costs the same however many wait.

export interface Pace {
  /** Runs the work of a view or a list, which earns a rest in proportion. */
  measure<T>(work: () => T): T;
  /** Calls `update` now, or after the rest. Calls that wait with the same function become one. */
  paced(update: () => void): void;
  stop(): void;
}

/** A queue shorter than this is never paced. */
const LONG_QUEUE = 50;
/** So views take a twentieth of the time at most, unless one takes longer than 100 ms. */
const REST_FOR_WORK = 20;
const [SHORTEST_REST, LONGEST_REST] = [100, 2000];

export function createPace(waiting: () => number): Pace {
  const due = new Set<() => void>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let restsUntil = 0;

  function release(): void {
    clearTimeout(timer);
    timer = undefined;
    const all = [...due];
    due.clear();
    restsUntil = Math.max(restsUntil, performance.now() + SHORTEST_REST);
    for (const update of all) update();
  }

  function releaseWhenRested(): void {
    const left = restsUntil - performance.now();
    if (left < 1 || waiting() < LONG_QUEUE) release();
    else timer = setTimeout(releaseWhenRested, Math.min(left, SHORTEST_REST));
  }

  return {
    measure(work) {
      const start = performance.now();
      try {
        return work();
      } finally {
        const end = performance.now();
        restsUntil = Math.min(Math.max(restsUntil, end) + (end - start) * REST_FOR_WORK, end + LONGEST_REST);
      }
    },

    paced(update) {
      due.add(update);
      if (waiting() < LONG_QUEUE) release();
      else if (!timer) releaseWhenRested();
    },

    stop: release,
  };
}
