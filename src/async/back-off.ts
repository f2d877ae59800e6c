// How long to wait after a failure.

export interface BackOffRule {
  /** The wait after the first failure, in milliseconds. Each further one doubles it. */
  readonly first: number;
  readonly longest?: number;
  /** Up to this share of each wait is taken off at random, so that those who failed together do not try again together. */
  readonly jitter?: number;
}

/** `retries` is how many waits have come before this one. */
export const backOffDelay = ({ first, longest = Infinity, jitter = 0 }: BackOffRule, retries: number): number =>
  Math.min(first * 2 ** retries, longest) * (1 - jitter * Math.random());

/** For callers that do not wait: while there is an older value to give, an origin that has failed is left alone. */
export interface BackOff {
  isWaiting(id: string, now: number): boolean;
  failed(id: string, now: number): void;
  forget(id: string): void;
}

const FAILED_ORIGIN: BackOffRule = { first: 1000, longest: 60_000 };
const REMEMBERED = 10_000;

export function createBackOff(): BackOff {
  const failures = new Map<string, { at: number; retries: number }>();
  return {
    isWaiting(id, now) {
      const last = failures.get(id);
      return !!last && Math.abs(now - last.at) < backOffDelay(FAILED_ORIGIN, last.retries);
    },
    failed(id, at) {
      const last = failures.get(id);
      if (failures.size >= REMEMBERED) failures.clear();
      failures.set(id, { at, retries: last ? last.retries + 1 : 0 });
    },
    forget: (id) => failures.delete(id),
  };
}
