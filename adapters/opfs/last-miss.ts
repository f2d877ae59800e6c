// After a miss, the cache takes the key's lock, and then asks for a fence and reads again. Where the lock was there
// for the taking, the page has not been back to its event loop. It can have heard nothing from another tab, so the
// reply that it has just had answers both, and spares a trip to the worker.

export interface Miss {
  readonly ids: ReadonlySet<string>;
  readonly fence: number;
}

export interface LastMiss {
  current(): Miss | undefined;
  /** Call it as a read is sent. It gives the function that notes the read's misses. */
  expect(): (ids: string[], fence: number) => void;
  /** Call it as a change is sent. */
  outdate(): void;
}

/** Nothing says when a task ends, but it has not ended while its microtasks run. The cache needs about 30 of them. */
const MICROTASKS = 64;

export function createLastMiss(): LastMiss {
  let last: Miss | undefined;
  let changes = 0;

  async function keepForThisTask(miss: Miss): Promise<void> {
    last = miss;
    for (let i = 0; i < MICROTASKS && last === miss; i++) await undefined;
    if (last === miss) last = undefined;
  }

  return {
    current: () => last,
    expect() {
      const before = changes;
      return (ids, fence) => {
        if (ids.length && changes === before) keepForThisTask({ ids: new Set(ids), fence });
      };
    },
    outdate() {
      changes++;
      last = undefined;
    },
  };
}
