// Ties an observer to the life of a Vue component or effect scope.

import {
  getCurrentInstance,
  getCurrentScope,
  hasInjectionContext,
  type MaybeRefOrGetter,
  onActivated,
  onDeactivated,
  onMounted,
  onScopeDispose,
  type Ref,
  shallowRef,
  toValue,
  watch,
} from 'vue';
import { ignore } from '../async/promises.js';
import type { Follow } from './hooks/following.js';
import type { Observer } from './hooks/snapshot.js';

type Mode = 'listen' | 'subscribe' | 'ended';

/** Tells of each change: to `'subscribe'` while it is shown, and `'listen'` while it is hidden. A server hears none but the end. */
export function useLifecycle(changed: (mode: Mode) => void): void {
  let mode: Mode | undefined;
  function enter(next: Mode): void {
    if (mode === 'ended' || mode === next) return;
    mode = next;
    changed(next);
  }
  if (getCurrentScope()) onScopeDispose(() => enter('ended'));

  const instance = getCurrentInstance();
  // A store, such as Pinia's, has a scope of its own, which outlasts the component that first used it.
  const isComponents = !!instance && getCurrentScope() === Object(instance).scope;
  const isRendering = !!instance && !instance.isMounted;
  if (isComponents) {
    onActivated(() => enter('subscribe'));
    onDeactivated(() => enter('listen'));
  }
  const isOnServer = !('document' in globalThis) && hasInjectionContext();
  // A server mounts nothing. A component that has an element already is hydrating, and must first render as it did.
  if (isRendering && (isOnServer || instance.vnode.el)) onMounted(() => mode || enter('subscribe'));
  else if (!isOnServer) enter('subscribe');
}

/** Gives the state, and a function that gives the observer of the current key. */
export function useObserver<Own extends Observer<object>>(
  key: MaybeRefOrGetter<string | null | undefined>,
  follow: Follow<Own>,
): [Ref<ReturnType<Own['snapshot']>>, () => Own] {
  const currentKey = (): string | null => toValue(key) ?? null;
  function observerOf(name: string | null, last?: Own): Own {
    const own: Own = follow(name, () => observer === own && currentKey() === name, last);
    return own;
  }
  let observer = observerOf(currentKey());
  const state = shallowRef(observer.serverSnapshot()) as Ref<ReturnType<Own['snapshot']>>;
  let mode: Mode | undefined;
  let stop = ignore;

  function update(): void {
    state.value = observer.snapshot() as typeof state.value;
  }

  function attach(): void {
    const stopLast = stop;
    const live = mode === 'ended' ? undefined : mode;
    stop = live ? observer[live](update) : ignore;
    stopLast();
    if (live) update();
  }

  watch(
    currentKey,
    (name) => {
      const last = observer;
      observer = observerOf(name, last);
      attach();
      last.abandon();
    },
    { flush: 'sync' },
  );
  useLifecycle((next) => {
    mode = next;
    attach();
  });
  return [state, () => observer];
}
