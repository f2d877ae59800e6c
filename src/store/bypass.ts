/** The copies in an upper store that may be out of date and could not be removed. Each is passed over until it has expired. */
export interface Bypass {
  add(id: string): void;
  /** For an invalidation that failed. */
  addAll(): void;
  delete(id: string): void;
  has(id: string): boolean;
}

const MOST_IDS = 1000;

export function createBypass(ttl: number, clock: () => number): Bypass {
  const until = new Map<string, number>();
  let allUntil = -Infinity;
  const addAll = (): void => {
    allUntil = clock() + ttl;
    until.clear();
  };
  return {
    addAll,
    add(id) {
      const now = clock();
      if (until.size >= MOST_IDS) for (const [other, time] of until) if (time <= now) until.delete(other);
      if (until.size >= MOST_IDS) addAll();
      else until.set(id, now + ttl);
    },
    delete: (id) => until.delete(id),
    has: (id) => clock() < Math.max(allUntil, until.get(id) ?? -Infinity),
  };
}
