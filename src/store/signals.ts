// Carries changes between the connections to one store: at once within a page, and by BroadcastChannel beyond it.
// A change holds ids and tags, never a value.
import { onFreeze } from '../runtime/freezing.js';
import { openChannel } from '../runtime/globals.js';
import { isPromise } from '../runtime/realm.js';
import type { Change, Connection, EvictionReason, Scope, StoreContext, Write } from './contract.js';
import { changesOf, EVERYTHING } from './items.js';

export interface Signals {
  /** Tells every other connection what a write changed: in the same step, if the write was synchronous. */
  announce<T>(work: T | Promise<T>, changes: (result: T) => Change[]): Promise<T>;
  tellOthers(change: Change): void;
  leave(): void;
}

export interface Hub {
  join(context: StoreContext): Signals;
  /** Tells every connection. */
  tell(change: Change): void;
}

interface Relay {
  post(change: Change): void;
  close(): void;
}

/** A message costs a quarter of a write. After this many in a row, the sets of each few milliseconds share one. */
const STREAM = 16;
const STREAM_MS = 15;

/** A channel that closes while the page is in the back/forward cache, where a message would evict the page. */
function openRelay(name: string, receive: (change: Change) => void, isBusy: () => boolean): Relay {
  let channel: BroadcastChannel | undefined;
  const listen = (): void => {
    channel = openChannel(name, receive);
  };
  const send = (change: Change): void => {
    const sender = channel ?? openChannel(name, receive);
    sender.postMessage(change);
    if (!channel) sender.close();
  };
  let streak = 0;
  let lastAt = 0;
  const held: string[] = [];
  const flush = (): unknown => held.length && send({ type: 'set', ids: held.splice(0) });
  const post = (change: Change): void => {
    const now = Date.now();
    streak = now - lastAt < STREAM_MS ? streak + 1 : 0;
    lastAt = now;
    // Only a visible page can count on its timer: a hidden one's is slowed, and a worker can be ended unawares.
    if (change.type === 'set' && streak > STREAM && channel && globalThis.document?.hidden === false) {
      if (!held.length) setTimeout(flush, STREAM_MS);
      for (const id of change.ids) held.push(id);
    } else {
      flush();
      send(change);
    }
  };
  const windUp = (): void => {
    flush();
    // A write under way may commit with nobody left to announce it.
    if (isBusy()) post(EVERYTHING);
  };
  const hide = (): void => {
    windUp();
    channel?.close();
    channel = undefined;
  };
  const show = (): void => {
    if (channel) return;
    listen();
    receive(EVERYTHING);
  };
  listen();
  const stopHearing = onFreeze(windUp);
  globalThis.addEventListener?.('pagehide', hide);
  globalThis.addEventListener?.('pageshow', show);
  return {
    post,
    close() {
      hide();
      stopHearing();
      globalThis.removeEventListener?.('pagehide', hide);
      globalThis.removeEventListener?.('pageshow', show);
    },
  };
}

export function createHub(connect?: (receive: (change: Change) => void, isBusy: () => boolean) => Relay): Hub {
  const members = new Set<StoreContext>();
  let relay: Relay | undefined;
  let writing = 0;
  const deliver = (change: Change, sender?: StoreContext): void => {
    for (const member of members) if (member !== sender) member.changed(change);
  };
  const send = (change: Change, sender?: StoreContext): void => {
    deliver(change, sender);
    relay?.post(change);
  };
  return {
    tell: send,
    join(context) {
      members.add(context);
      relay ??= connect?.(deliver, () => writing > 0);
      return {
        async announce(work, changes) {
          writing++;
          try {
            const result = isPromise(work) ? await work : work;
            for (const change of changes(result)) send(change, context);
            return result;
          } finally {
            writing--;
          }
        },
        tellOthers: (change) => send(change, context),
        leave() {
          members.delete(context);
          if (members.size) return;
          relay?.close();
          relay = undefined;
        },
      };
    },
  };
}

const hubs = new Map<string, Hub>();

/** The hub that all tabs and workers of this origin know by `name`. */
export function sharedHub(name: string): Hub {
  const hub = hubs.get(name) ?? createHub((receive, isBusy) => openRelay(name, receive, isBusy));
  hubs.set(name, hub);
  return hub;
}

interface Quiet extends Omit<Connection, 'coherence' | 'write' | 'invalidate'> {
  write(writes: readonly Write[]): (boolean | Error)[] | Promise<(boolean | Error)[]>;
  invalidate(scope: Scope): void | Promise<void>;
}

/** Tells every connection of evictions, so that the items leave the hot tiers too. */
export function tellEvicted(tell: (change: Change) => void, ids: readonly string[], reason: EvictionReason): number {
  if (ids.length) tell({ type: 'evict', ids, reason });
  return ids.length;
}

/** Makes a connection tell the others of its writes and invalidations. */
export function announcing(connection: Quiet, signals: Signals): Connection {
  return {
    ...connection,
    coherence: 'signalled',
    tell: signals.tellOthers,
    write: (writes) => signals.announce(connection.write(writes), (outcomes) => changesOf(writes, outcomes)),
    invalidate: (scope) => signals.announce(connection.invalidate(scope), () => [{ type: 'invalidate', ...scope }]),
    close() {
      signals.leave();
      return connection.close?.();
    },
  };
}
