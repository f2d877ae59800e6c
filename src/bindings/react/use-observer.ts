import * as React from 'react';
import { useInsertionEffect, useMemo, useReducer, useRef, useSyncExternalStore } from 'react';
import type { Cache } from '../../cache/api/cache.js';
import { layerApiOf } from '../../cache/layers/interface.js';
import type { HookOptions, Observer } from '../hooks/snapshot.js';

/** A React with no <Activity> also fails to end the insertion effect of a component that is unmounted while suspended. */
const canHide = (): boolean => 'Activity' in React || 'unstable_Activity' in React;

/** Makes an observer for each key, and renders as it changes. `make` gets the last one, unless that was of another cache. */
export function useObserver<Inputs extends [unknown, HookOptions], Own extends Observer<object>>(
  cache: Cache,
  key: string | null | undefined,
  given: Inputs,
  make: (latest: () => Inputs, last?: Own) => Own,
): [ReturnType<Own['snapshot']>, Own] {
  // A view made during the render is a new object each time. Its identity is that of its cache.
  const [owner, { namespace }, { version, outbox, keepPrevious } = {}] = [
    layerApiOf(cache).identity,
    cache.stats(),
    given[1],
  ];
  const shown = useRef<{ owner: object; namespace: string; observer: Own } | undefined>(undefined);
  // biome-ignore lint/correctness/useExhaustiveDependencies: these name the entry, and the rest is read when needed.
  const { inputs, observer } = useMemo(() => {
    const inputs = { current: given };
    const last = shown.current?.owner === owner && shown.current.namespace === namespace ? shown.current : undefined;
    return { inputs, observer: make(() => inputs.current, last?.observer) };
  }, [owner, namespace, key, version, outbox, !keepPrevious]);
  // Each key keeps the loader of its own last render, so a late load cannot store another key's value.
  useInsertionEffect(() => {
    inputs.current = given;
    shown.current = { owner, namespace, observer };
    observer.optionsChanged();
  });
  // Unlike a subscription, this effect lasts while <Activity> hides the component, which so loses invalidated data
  // before it is shown again. React allows no update from within the effect itself.
  const [, render] = useReducer((count: number) => count + 1, 0);
  useInsertionEffect(() => {
    if (!canHide()) return;
    let hasBegun = false;
    const stop = observer.listen(() => hasBegun && render());
    hasBegun = true;
    return stop;
  }, [observer]);
  const state = useSyncExternalStore(observer.subscribe, observer.snapshot, observer.serverSnapshot);
  return [state as ReturnType<Own['snapshot']>, observer];
}
