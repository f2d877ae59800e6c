// As page.js, for frameworks that are too old for the apps.
import { QueryClient } from '@tanstack/query-core';
import * as React from 'react';
import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { createOutbox } from 'stashline/outbox';
import { useCached } from 'stashline/react';
import { queryPersister } from 'stashline/tanstack';
import * as Vue from 'vue';
import * as PROBES from './probes.js';
import { cache, load, session } from './session.js';

const container = document.body.appendChild(document.createElement('div'));

/** Unmounts a component while its sibling is suspended, and counts the watchers that are left. */
function countWatchers() {
  const watchers = { made: 0, left: 0 };
  function watch(...args) {
    const stop = cache.watch(...args);
    watchers.made++;
    watchers.left++;
    return () => stop(watchers.left--);
  }
  const counted = { ...cache, watch };
  const View = () => useCached(counted, 'a', () => load('a')).data?.text ?? null;
  function Sibling({ isSuspended }) {
    if (isSuspended) throw new Promise(() => {});
    return null;
  }
  const root = createRoot(container);
  for (const isSuspended of [false, true]) {
    const sibling = React.createElement(Sibling, { isSuspended });
    flushSync(() =>
      root.render(React.createElement(React.Suspense, { fallback: null }, React.createElement(View), sibling)),
    );
  }
  root.unmount();
  return watchers;
}

const versions = [React.version, Vue.version];
Object.assign(globalThis, PROBES, { cache, container, countWatchers, createOutbox, load, session });
Object.assign(globalThis, { QueryClient, queryPersister, versions });
