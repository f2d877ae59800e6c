// Joins the parts of what `useCached` shows: the key's value, an outbox's changes, and the last key's data.
import type { Cache } from '../../cache/api/cache.js';
import { outboxOption } from '../../outbox/link.js';
import { initialOf } from './initial.js';
import { loadOptionsOf, observeKey } from './key-observer.js';
import { withOutbox } from './outbox-observer.js';
import { withPrevious } from './previous.js';
import { share } from './sharing.js';
import { constant, IDLE, type Latest, type Observer, type Snapshot } from './snapshot.js';

export interface Start {
  /** What the component showed for its last key. */
  readonly last?: Observer | undefined;
  /** What a suspended render has just loaded. */
  readonly first?: Snapshot<unknown> | undefined;
  /** Shows an outbox's changes only over a value, as over nothing they are only a part of one. */
  readonly needsValue?: boolean;
}

/** For each observer, the `initialData` that it was given and the key that this is for. */
const givenData = new WeakMap<Observer, [data: unknown, key: string]>();

export function observe(cache: Cache, key: string, latest: Latest, { last, first, needsValue }: Start = {}): Observer {
  const options = latest()[1];
  // A component whose key changes goes on passing what the server rendered for its first.
  const [lastData, lastKey = key] = (last && givenData.get(last)) ?? [];
  const ownerKey = Object.is(lastData, share(lastData, options.initialData)) ? lastKey : key;

  let observer = observeKey(cache, key, latest, ownerKey === key ? initialOf(cache, key, options) : undefined, first);
  if (options.outbox) {
    const outbox = outboxOption(options.outbox, 'outbox');
    observer = withOutbox(observer, outbox, cache, key, () => loadOptionsOf(latest()[1]), needsValue);
  }
  if (options.keepPrevious) observer = withPrevious(observer, last, cache);
  givenData.set(observer, [options.initialData, ownerKey]);
  return observer;
}

/** For a key of `null`. It hands on what the last observer was given. */
export function observeNothing(last: Observer | undefined): Observer {
  const observer = constant(IDLE);
  const given = last && givenData.get(last);
  if (given) givenData.set(observer, given);
  return observer;
}
