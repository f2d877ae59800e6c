// Keeps the last key's data on the screen while the next key loads.

import type { Cache } from '../../cache/api/cache.js';
import { type Observer, type Snapshot, unlessSame } from './snapshot.js';

export function withPrevious(inner: Observer, given: Observer | undefined, cache: Cache): Observer {
  /** Until this one listens, the last observer is the one that hears of an invalidation. */
  let last = given;
  let kept: unknown;
  let state: Snapshot<unknown> | undefined;
  const onServer = { ...inner.serverSnapshot(), isPrevious: false };

  function snapshot(): Snapshot<unknown> {
    const own = inner.snapshot();
    if (own.data !== undefined || !own.loading) last = kept = undefined;
    if (last) kept = last.snapshot().data;
    const isPrevious = kept !== undefined;
    state = unlessSame(state, { ...own, ...(isPrevious && { data: kept }), isPrevious });
    return state;
  }

  function follow(mode: 'listen' | 'subscribe', listener: () => void): () => void {
    snapshot();
    last = undefined;
    function drop(): void {
      if (kept === undefined) return;
      kept = undefined;
      listener();
    }
    // What is kept may have been loaded for any earlier key, so any deletion could be its own.
    const stops = [
      inner[mode](listener),
      cache.on('invalidate', (event) => 'soft' in event || drop()),
      cache.on('delete', drop),
    ];
    return () => {
      for (const stop of stops) stop();
    };
  }

  return {
    ...inner,
    snapshot,
    serverSnapshot: () => onServer,
    listen: (listener) => follow('listen', listener),
    subscribe: (listener) => follow('subscribe', listener),
  };
}
