// Tells the app what has become of its writes: by events, and through each write's `done`.

import { type Deferred, deferred, ignore } from '../async/promises.js';
import { LONGEST_TIMER } from '../async/timers.js';
import type { LayerApi } from '../cache/layers/interface.js';
import { because, CacheError, closedError, hasCode, storeError } from '../errors/cache-error.js';
import { callback, unknownName } from '../options/parse.js';
import { onWorkers } from '../runtime/detect.js';
import type { Inputs } from './inputs.js';
import type { Outbox, OutboxEvents, OutboxWrite } from './types.js';
import type { Upgrades } from './upgrades.js';
import { hasEnded, isOnFirstTry, type Status, type Write } from './write.js';
import { revived } from './write-errors.js';

export interface Notices {
  on: Outbox['on'];
  emit<Type extends keyof OutboxEvents>(type: Type, event: OutboxEvents[Type]): void;
  /** For a fault that no call rejects with. It goes to the cache's `error` event too. */
  report(error: unknown): void;
  warnOnce(message: string): void;
  /** Runs the app's code, and gives nothing if that throws, which is reported. */
  guarded<T>(run: () => T): T | undefined;
  /** Its input is there only if it has been prepared. */
  describe(write: Write): OutboxWrite;
  /** Gives the write's `done`. */
  follow(id: string): Promise<unknown>;
  /** The app has asked for this write's `done`. Only such a program is kept running. */
  awaits(id: string): void;
  /** The writes that this outbox added, and that have not ended or failed. */
  readonly followed: ReadonlyMap<string, unknown>;
  /** Settles the write's `done`, if it has one here. */
  settle(id: string, error?: unknown, result?: unknown): void;
  changed(write: Write, before?: Status): void;
  close(): void;
}

export const erased = (): CacheError => new CacheError('CLOSED', 'This write was discarded, or its cache cleared.');

export function createNotices(api: LayerApi, inputs: Inputs, upgrades: Upgrades): Notices {
  const listeners: Record<string, Set<(event: unknown) => void>> = {};
  for (const type of ['change', 'done', 'failed', 'paused', 'error']) listeners[type] = new Set();
  const followed = new Map<string, Deferred<unknown>>();
  const awaited = new Set<string>();
  let keepingAlive: ReturnType<typeof setTimeout> | undefined;
  const warned = new Set<string>();

  function reportOnce(error: CacheError): void {
    if (!warned.has(error.message)) notices.report(error);
    warned.add(error.message);
  }

  function emitWrite(type: 'failed' | 'paused', write: Write): void {
    if (!listeners[type].size) return;
    const { status } = write;
    const emit = (): void => notices.emit(type, notices.describe({ ...write, status }));
    if (upgrades.isPrepared(write)) emit();
    else upgrades.prepare([write]).catch(notices.report).then(emit);
  }

  const notices: Notices = {
    followed,

    on(type, listener) {
      if (!Object.hasOwn(listeners, type)) unknownName('event', String(type), Object.keys(listeners));
      listeners[type].add(callback(listener, 'A listener'));
      return () => listeners[type].delete(listener as never);
    },

    emit(type, event) {
      for (const listener of [...listeners[type]]) {
        // As with a DOM event, a listener that throws is the app's own uncaught error, and stops nothing here.
        queueMicrotask(() => listeners[type].has(listener) && listener(event));
      }
    },

    report(cause) {
      const error = storeError(cause);
      if (hasCode(cause, 'CLOSED')) return;
      notices.emit('error', { error, code: error.code });
      api.report(error);
    },

    warnOnce: (message) => reportOnce(new CacheError('UNSUPPORTED', message)),

    guarded(run) {
      try {
        return run();
      } catch (error) {
        return void notices.report(because('INVALID_VALUE', 'The outbox passed over a step that failed', error));
      }
    },

    describe(write) {
      const { name, state, attempts, error } = write.status;
      const input = upgrades.current(write) ?? write.input;
      return {
        id: write.id,
        name,
        input: input && notices.guarded(() => inputs.decode(input)),
        state: isOnFirstTry(write) ? 'sending' : state,
        attempts,
        error: revived(error),
      } as OutboxWrite;
    },

    awaits(id) {
      if (!followed.has(id) || onWorkers()) return;
      awaited.add(id);
      keepingAlive ??= setTimeout(ignore, LONGEST_TIMER);
    },

    follow(id) {
      const done = followed.get(id) ?? deferred();
      followed.set(id, done);
      done.promise.catch(ignore);
      return done.promise;
    },

    settle(id, error, result) {
      if (error) followed.get(id)?.reject(error);
      else followed.get(id)?.resolve(result);
      followed.delete(id);
      if (!awaited.delete(id) || awaited.size) return;
      clearTimeout(keepingAlive);
      keepingAlive = undefined;
    },

    changed(write, before) {
      const { id } = write;
      const { name, state, error } = write.status;
      const isNews = before && before.state !== state;
      // A store need not notice that a record has gone.
      if (write.fault && state === 'failed') reportOnce(revived(error) as CacheError);
      if (state === 'done' && (isNews || followed.has(id))) {
        const result = notices.guarded(() => inputs.resultOf(write));
        notices.settle(id, undefined, result);
        notices.emit('done', { id, name, result });
      } else if (hasEnded(write)) notices.settle(id, erased());
      if (state === 'failed') notices.settle(id, revived(error));
      if (isNews && (state === 'failed' || state === 'paused')) emitWrite(state, write);
    },

    close() {
      for (const id of followed.keys()) notices.settle(id, closedError());
    },
  };
  return notices;
}
