// Lets concurrent callers share a load, without any one of them being able to fail or hang the others.

import { abortable, tryAbort } from '../../async/abort.js';
import { type BackOff, createBackOff } from '../../async/back-off.js';
import { type KeepAlive, keepAliveBy } from '../../async/keep-alive.js';
import { ignore } from '../../async/promises.js';
import { ABANDONED, type Join, share } from '../../async/shared-work.js';
import { within } from '../../async/timers.js';
import { CacheError } from '../../errors/cache-error.js';
import { hasChanged, type Subject } from '../../store/tickets.js';
import { isOutdated, outdates, type Tickets } from '../state/changes.js';
import type { RunLoad } from './run-load.js';
import type { Load, LoadCall, Loaded } from './types.js';

export interface SharedLoads {
  readonly backOff: BackOff;
  /** A load under way that the call could join. */
  findRunning(call: LoadCall): Load | undefined;
  /** Waits for `call.load`, which may have ended since, or else for another that is running, or for a new one. */
  joinOrStart(call: LoadCall, signal?: AbortSignal): Promise<Loaded>;
  /** Hears of each change, once the tickets have. */
  changed(subject: Subject): void;
}

interface SharedLoad extends Load {
  readonly joinLoaded: Join<Loaded>;
  readonly joinStored: Join<Loaded>;
  waiters: number;
  /** When its first caller's `timeout` ends, or 0 once that caller's signal has aborted or the load is cancelled. */
  deadline: number;
  /** Set once a caller has its value. Later calls are not concurrent with it, so they read what it stored. */
  hasAnswered?: boolean;
  /** Aborts the loader, and keeps its value from the store and from later callers. */
  cancel(reason?: unknown): void;
}

/** A loader that asks for its own key may not be waiting for the answer, so its call is given this long. */
const OWN_KEY_TIMEOUT = 1000;

/** A load is no use to a caller who came after its value was invalidated, or who forces a load after it began. */
const isUseful = ({ ticket, tags, owner }: Load, call: LoadCall): boolean =>
  owner.options.version === call.options.version &&
  owner.options.encrypt === call.options.encrypt &&
  !(call.options.force && (ticket.turn < call.ticket.turn || !owner.options.force)) &&
  // A caller that could not wait for the store does not know what came of the atomic calls before it.
  !hasChanged(ticket, tags, (change, turn) => turn < call.ticket.turn && (outdates(change) || !!call.withoutStore));

/** It may be hung, and a stream of new callers would keep it going for ever. */
const isOverdue = ({ deadline }: SharedLoad): boolean => Date.now() > deadline;

export function createSharedLoads(tickets: Tickets, runLoad: RunLoad, keepAlive: KeepAlive): SharedLoads {
  const running = new Map<string, Set<SharedLoad>>();
  const backOff = createBackOff();

  const findRunning = (call: LoadCall): SharedLoad | undefined =>
    [...(running.get(call.id) ?? [])].find((load) => !load.hasAnswered && !isOverdue(load) && isUseful(load, call));

  function start(owner: LoadCall): SharedLoad {
    const { id } = owner;
    const siblings = running.get(id) ?? new Set();
    // The newest load is the one to store, whichever ends first. But one that is only overdue may store until this one
    // has its value, or a loader that is slower than its callers would never be stored.
    const olderLoads = [...siblings];
    const replaceOlder = (isLoaded?: unknown): void => {
      for (const older of olderLoads) {
        if (isLoaded || owner.options.force || !isOverdue(older)) older.skipsStore = true;
        older.unlock();
      }
    };
    replaceOlder();

    const controller = new AbortController();
    const ticket = tickets.open(id, owner.ticket);
    const load: Load = { owner, ticket, signal: controller.signal, tags: owner.options.tags ?? [], unlock: ignore };
    const end = (): void => {
      load.unlock();
      siblings.delete(shared);
      if (!siblings.size && running.get(id) === siblings) running.delete(id);
      tickets.close(ticket);
    };
    owner.onStart?.();
    const loading = runLoad(load);
    loading.then(replaceOlder, ignore);
    const work = loading.finally(() => load.storing).finally(end);
    const shared: SharedLoad = Object.assign(load, {
      joinLoaded: share(loading),
      joinStored: share(work),
      waiters: 0,
      deadline: Date.now() + (owner.options.timeout ?? Infinity),
      cancel(reason?: unknown) {
        shared.deadline = 0;
        load.skipsStore = true;
        tryAbort(controller, reason);
        end();
      },
    });
    running.set(id, siblings.add(shared));
    const ended = work.then(ignore, ignore);
    keepAlive(ended);
    // On Workers, no other request may read this signal.
    abortable(ended, owner.options.signal).catch(() => {
      shared.deadline = 0;
    });
    return shared;
  }

  async function joinOrStart(call: LoadCall, signal?: AbortSignal): Promise<Loaded> {
    signal?.throwIfAborted();
    const known = call.load as SharedLoad | undefined;
    const load = known && !isOverdue(known) ? known : (findRunning(call) ?? start(call));
    load.waiters++;
    call.load = load;
    const { writeBehind, timeout = Infinity, waitUntil } = call.options;
    if (writeBehind) load.writesBehind = true;
    const isOwn = call.parents.includes(load) || signal === load.signal;
    let timedOut = false;
    const timeOut = (): Loaded => {
      if (load.loaded) return load.loaded;
      timedOut = true;
      throw new CacheError(
        'TIMEOUT',
        `The loader ${isOwn ? 'waits for its own key' : 'did not answer within `timeout`'}.`,
      );
    };
    try {
      const joined = writeBehind ? load.joinLoaded() : load.joinStored();
      const loaded = await abortable(within(isOwn ? OWN_KEY_TIMEOUT : timeout, joined, timeOut), signal);
      if (loaded === ABANDONED) load.cancel();
      else if (load.owner === call || isUseful(load, call)) {
        if (writeBehind) {
          load.hasAnswered = true;
          if (waitUntil) keepAliveBy(waitUntil)(load.joinStored().then(ignore, ignore));
        }
        return loaded;
      }
    } catch (error) {
      if (timedOut || signal?.aborted) {
        if (!--load.waiters && !load.loaded) load.cancel(error);
        throw error;
      }
      // A loader that was tied to its own caller's signal has failed for that caller alone.
      if (load.owner === call || (load.deadline && isUseful(load, call))) throw error;
    }
    // After a soft timeout a call waits twice, and the other wait may have moved on to a new load already.
    if (call.load === load) call.load = undefined;
    return joinOrStart(call, signal);
  }

  return {
    backOff,
    findRunning,
    joinOrStart,
    changed(subject) {
      for (const id of 'ids' in subject ? subject.ids : running.keys()) {
        backOff.forget(id);
        // Other tabs need not wait for a load whose value will not be stored.
        for (const load of running.get(id) ?? []) if (isOutdated(load.ticket, load.tags)) load.unlock();
      }
    },
  };
}
