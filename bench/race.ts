/** One side of a comparison. Only `run` is timed. */
export interface Entrant<T = unknown> {
  name: string;
  before?(): unknown;
  run(): T | Promise<T>;
  /** Throws if the work gave a wrong result. */
  after?(result: T): unknown;
}

/** Milliseconds: the median, and the quartiles around it. */
export interface Timing {
  name: string;
  median: number;
  low: number;
  high: number;
}

export function summarize(name: string, samples: number[]): Timing {
  const sorted = [...samples].sort((a, b) => a - b);
  const at = (fraction: number): number => sorted[Math.round((sorted.length - 1) * fraction)];
  return { name, median: at(0.5), low: at(0.25), high: at(0.75) };
}

/** The milliseconds of quiet before each timed run. */
export const SETTLING = 20;

/** Entrants take turns, and the order rotates, so that a noisy moment or a neighbour's garbage favours none. */
export async function race<T>(entrants: Entrant<T>[], rounds: number): Promise<Timing[]> {
  const samples = entrants.map((): number[] => []);
  const warmUp = rounds > 3 ? 2 : 1;
  for (let round = 0; round < warmUp + rounds; round++) {
    for (let turn = 0; turn < entrants.length; turn++) {
      const i = (round + turn) % entrants.length;
      await entrants[i].before?.();
      await new Promise((resolve) => setTimeout(resolve, SETTLING));
      const started = performance.now();
      const result = await entrants[i].run();
      if (round >= warmUp) samples[i].push(performance.now() - started);
      await entrants[i].after?.(result);
    }
  }
  return entrants.map(({ name }, i) => summarize(name, samples[i]));
}
