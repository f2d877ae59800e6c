// While there is an older value to give, a loader that has failed is left alone for a while.

export interface BackOff {
  isWaiting(id: string, now: number): boolean;
  failed(id: string, now: number): void;
  forget(id: string): void;
}

const FIRST_WAIT = 1000;
const LONGEST_WAIT = 60_000;
const REMEMBERED = 10_000;

export function createBackOff(): BackOff {
  const failures = new Map<string, { at: number; wait: number }>();
  return {
    isWaiting(id, now) {
      const last = failures.get(id);
      return !!last && Math.abs(now - last.at) < last.wait;
    },
    failed(id, at) {
      const wait = Math.min((failures.get(id)?.wait ?? FIRST_WAIT / 2) * 2, LONGEST_WAIT);
      if (failures.size >= REMEMBERED) failures.clear();
      failures.set(id, { at, wait });
    },
    forget: (id) => failures.delete(id),
  };
}
