import { isError } from '../runtime/realm.js';
import { ignore } from './promises.js';

/**
 * Joins the calls of one tick into one `run`, which gives an outcome for each input. An outcome that is an
 * `Error` rejects its own call only. With `serial`, calls made during a run join the next one.
 */
export function batcher<In, Out>(
  run: (inputs: In[]) => Promise<(Out | Error)[]>,
  serial?: boolean,
): (input: In) => Promise<Awaited<Out>> {
  let inputs: In[] = [];
  let outcomes: Promise<(Out | Error)[]>;
  let previous: Promise<unknown> = Promise.resolve();

  return (input) => {
    const index = inputs.push(input) - 1;
    if (!index) {
      outcomes = previous.then(() => {
        const batch = inputs;
        inputs = [];
        return run(batch);
      });
      if (serial) previous = outcomes.then(ignore, ignore);
    }
    return outcomes.then((all) => {
      const outcome = all[index];
      if (isError(outcome)) throw outcome;
      return outcome as Awaited<Out>;
    });
  };
}

/** Gives all the callers of one tick the result of one `run`. */
export const oncePerTick = (run: () => Promise<unknown>): ((caller: unknown) => Promise<unknown>) =>
  batcher(async (callers: unknown[]) => callers.fill(await run()));

/** Consecutive slices of `size`, the last of which may be shorter. */
export function slices<T>(all: readonly T[], size: number): T[][] {
  const parts: T[][] = [];
  for (let from = 0; from < all.length; from += size) parts.push(all.slice(from, from + size));
  return parts;
}

/** Consecutive slices whose sizes add up to `limit` at most. An item that is larger has a slice to itself. */
export function slicesBySize<T>(all: readonly T[], sizeOf: (item: T) => number, limit: number): T[][] {
  const parts: T[][] = [];
  let room = -1;
  for (const item of all) {
    const size = sizeOf(item);
    if (size > room) {
      parts.push([]);
      room = limit;
    }
    room -= size;
    parts[parts.length - 1].push(item);
  }
  return parts;
}

/** Runs at most `limit` jobs at a time, and with a limit of 1, in the order given. */
export function throttle(limit: number): <T>(work: () => Promise<T>) => Promise<T> {
  const lanes: Promise<unknown>[] = Array(limit).fill(Promise.resolve());
  let next = 0;
  return (work) => {
    const lane = next++ % limit;
    const result = lanes[lane].then(work);
    lanes[lane] = result.then(ignore, ignore);
    return result;
  };
}
