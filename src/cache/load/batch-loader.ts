// Turns the one loader of a `getOrSetMany` into a loader for each key.

import { fail } from '../../errors/cache-error.js';
import { isMap } from '../../runtime/realm.js';
import { keyOfId } from '../../store/ids.js';
import type { LoaderContext, ManyLoader } from '../api/types.js';
import type { LoadCall } from './types.js';

async function callLoader(loader: ManyLoader<unknown>, each: LoaderContext[]): Promise<readonly unknown[]> {
  const keys = each.map(({ key }) => key);
  const controller = new AbortController();
  let wanted = each.length;
  for (const { signal } of each) {
    const giveUp = (): unknown => --wanted || controller.abort(signal.reason);
    if (signal.aborted) giveUp();
    else signal.addEventListener('abort', giveUp);
  }
  const values = await loader([...keys], { signal: controller.signal, each });
  if (isMap(values)) return keys.map((key) => values.get(key));
  if (!Array.isArray(values) && Object(values) === values) {
    return keys.map((key) => (Object.hasOwn(values, key) ? values[key as never] : undefined));
  }
  // An array of another length cannot be matched to the keys, and a guess would store a value under the wrong one.
  if (Array.isArray(values) && values.length === keys.length) return values;
  return fail(
    'INVALID_VALUE',
    `The loader must give a Map, an object, or an array of ${keys.length}: one for each key.`,
  );
}

/** Each key has a load of its own, which others can share. The last of them to be ready makes the call for all. */
export function batchLoader(ids: string[], manyLoader: ManyLoader<unknown>): Pick<LoadCall, 'loader' | 'onStart'> {
  let expected = 0;
  const ready: [LoaderContext, (value: unknown) => void][] = [];
  return {
    onStart: () => expected++,
    loader: (context) =>
      new Promise((resolve) => {
        ready.push([context, resolve]);
        if (--expected) return;
        const place = new Map([...new Set(ids)].map((id, i) => [keyOfId(id), i]));
        const group = ready.splice(0).sort(([a], [b]) => Number(place.get(a.key)) - Number(place.get(b.key)));
        const contexts = group.map(([each]) => each);
        const values = callLoader(manyLoader, contexts);
        for (const [i, [, give]] of group.entries()) give(values.then((all) => all[i]));
      }),
  };
}
