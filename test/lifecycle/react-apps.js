// The bindings that run in React, each under StrictMode.
import { QueryClient, QueryObserver } from '@tanstack/query-core';
import { Activity, createElement, StrictMode, useEffect, useMemo, useState, useSyncExternalStore } from 'react';
import { flushSync } from 'react-dom';
import { createRoot, hydrateRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import { useCached } from 'stashline/react';
import { swrProvider } from 'stashline/swr';
import { queryPersister } from 'stashline/tanstack';
import { zustandStorage } from 'stashline/zustand';
import useSWR, { SWRConfig } from 'swr';
import { create } from 'zustand';
import { persist } from 'zustand/middleware';
import { cache, load, onClear, options, session, textOf } from './session.js';

/** `useData(key)` gives `{ data, error, refresh }`. */
function reactApp(useData, Wrapper = ({ children }) => children) {
  let root;
  function View({ id }) {
    const state = useData(id);
    return createElement('button', { type: 'button', onClick: () => state.refresh() }, textOf(state));
  }
  const tree = ({ id, isHidden }) => {
    const view = id && createElement(Activity, { mode: isHidden ? 'hidden' : 'visible' }, createElement(View, { id }));
    return createElement(StrictMode, null, createElement(Wrapper, null, view));
  };
  return {
    html: (props) => renderToString(tree(props)),
    start(container, props) {
      const onRecoverableError = (error) => console.error(error.message);
      if (container.firstChild) root = hydrateRoot(container, tree(props), { onRecoverableError });
      else {
        root = createRoot(container);
        this.update(props);
      }
    },
    update: (props) => flushSync(() => root.render(tree(props))),
  };
}

export const react = () => reactApp((id) => useCached(cache, id, () => load(id), options));

export async function swr({ resets, isServer, isHydrating }) {
  // What a provider has read would not match the server's HTML, so an app adds it once it has hydrated.
  const provider = isServer ? undefined : await swrProvider(cache);
  function Wrapper({ children }) {
    const [count, setCount] = useState(isServer || isHydrating ? 0 : 1);
    useEffect(() => setCount((n) => n || 1), []);
    useEffect(() => (resets ? onClear(() => setCount((n) => n + 1)) : undefined), []);
    const value = {
      revalidateIfStale: false,
      shouldRetryOnError: false,
      ...(count ? { provider } : { isPaused: () => true }),
    };
    return createElement(SWRConfig, { key: count, value }, children);
  }
  return reactApp((id) => {
    const { data, error, mutate } = useSWR(id, load);
    return { data, error, refresh: mutate };
  }, Wrapper);
}

export function tanstack({ resets }) {
  const { persisterFn: persister } = queryPersister(cache);
  const client = new QueryClient({ defaultOptions: { queries: { persister, retry: false, staleTime: Infinity } } });
  if (resets) onClear(() => client.resetQueries());
  return reactApp((id) => {
    const [subscribe, read, refresh] = useMemo(() => {
      const observer = new QueryObserver(client, { queryKey: [id], queryFn: () => load(id) });
      return [observer.subscribe, () => observer.getCurrentResult(), observer.refetch];
    }, [id]);
    return { ...useSyncExternalStore(subscribe, read, read), refresh };
  });
}

export function zustand({ resets, isServer }) {
  const useStore = create(
    persist(() => ({}), { name: 'state', storage: zustandStorage(cache), skipHydration: isServer }),
  );
  if (resets) onClear(() => useStore.setState(useStore.getInitialState(), true));
  const isRead = new Promise((resolve) => useStore.persist.onFinishHydration(resolve));
  const running = new Set();
  // Here the loading is the app's own, so the app must drop an answer that is for the last user.
  async function refresh(id) {
    const { user } = session;
    running.add(id);
    const result = await load(id).then(
      (data) => ({ data }),
      ({ message }) => ({ error: { message } }),
    );
    running.delete(id);
    if (user === session.user) useStore.setState({ [id]: result });
  }
  return reactApp((id) => {
    useEffect(() => void isRead.then(() => useStore.getState()[id] || running.has(id) || refresh(id)), [id]);
    return { ...useStore((state) => state[id]), refresh: () => refresh(id) };
  });
}
