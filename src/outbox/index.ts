// Joins the parts of an outbox, and keeps it running.

import { ignore } from '../async/promises.js';
import { unref } from '../async/timers.js';
import type { Cache, Untyped } from '../cache/api/cache.js';
import type { AnyTypes } from '../cache/api/type-map.js';
import { checkCache, isSignalled, layerApiOf, onClear } from '../cache/layers/interface.js';
import { CacheError, closedError, hasCode } from '../errors/cache-error.js';
import { optionsParser, text, unknownName } from '../options/parse.js';
import { onWorkers } from '../runtime/detect.js';
import { createAttempts, MINUTE } from './attempts.js';
import { parseDefinitions } from './definitions.js';
import { createInputs } from './inputs.js';
import { createJournal, HEAD } from './journal.js';
import { createLanes } from './lanes.js';
import { DEFAULT_LANE, LINK, type LinkedOutbox, ONLY_LOOKING } from './link.js';
import { createNotices, erased } from './notices.js';
import { createSender, NOW, ON_TIME, SOON } from './sender.js';
import type { InputsOf, Outbox, ResultsOf, RetryOptions, WriteDefinition } from './types.js';
import { createViews } from './views.js';
import { listenForWakeUps, requestSync } from './wake-ups.js';
import { byPlace, hasEnded, newWriteId, type Status, type Write } from './write.js';

export type {
  AddedWrite,
  Outbox,
  OutboxEvents,
  OutboxWrite,
  Ref,
  RefTo,
  RetryOptions,
  SendContext,
  TypedWrite,
  WithRefs,
  WriteDefinition,
  WriteError,
} from './types.js';

/** While writes wait, the lanes are looked at this often. */
const TICK = 500;

const parseAdd = optionsParser({ lane: text });

/**
 * Keeps writes on disk until the server has taken them, and sends them in order from whichever tab can.
 *
 * @example
 * const outbox = createOutbox(cache, {
 *   addTodo: { send: (todo, { idempotencyKey }) => api.addTodo(todo, idempotencyKey), invalidates: ['todos'] },
 * });
 * await outbox.add('addTodo', { text: 'Buy milk' });
 */
export function createOutbox<Inputs = Untyped, Types = AnyTypes, Sends = unknown>(
  given: Cache<Types>,
  writes: { [Name in keyof Inputs]: WriteDefinition<Inputs[Name], Types> } & {
    [Name in keyof Sends]: { send: Sends[Name] };
  },
  options?: RetryOptions,
): Outbox<InputsOf<Sends, Inputs>, Types, ResultsOf<Sends>>;
/** For generic code, where the results of `send` are not known. */
export function createOutbox<Inputs = Untyped, Types = AnyTypes>(
  given: Cache<Types>,
  writes: { [Name in keyof Inputs]: WriteDefinition<Inputs[Name], Types> },
  options?: RetryOptions,
): Outbox<Inputs, Types>;
export function createOutbox(given: unknown, writes: unknown, options?: RetryOptions): Outbox {
  const cache = checkCache(given, 'createOutbox');
  const definitions = parseDefinitions(writes, options);
  const api = layerApiOf(cache);
  const { records } = api;
  if (records.isClosed()) throw closedError();
  const journal = createJournal(api, changed);
  const lanes = createLanes(journal.writes);
  const inputs = createInputs(records.types, journal.writes);
  const notices = createNotices(api, inputs);
  const { guarded, report, followed } = notices;
  const views = createViews({ cache, journal, inputs, definitions, guarded, report });
  const attempts = createAttempts({ cache, journal, lanes, inputs, views, guarded, followed });
  const sender = createSender({ cache, api, journal, lanes, attempts, definitionOf });

  const warned = new Set<string>();
  /** The lanes that have changed in this tick. */
  const touched = new Set<string>();
  /** The ids of the writes whose `done` the app has asked for. */
  const awaited = new Set<string>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let tidiedAt = 0;
  let isAnnouncing = false;
  let closing: Promise<void> | undefined;

  function warnOnce(message: string): undefined {
    if (!warned.has(message)) report(new CacheError('UNSUPPORTED', message));
    warned.add(message);
  }

  function definitionOf({ status: { name } }: Write): WriteDefinition | undefined {
    if (closing || ONLY_LOOKING in globalThis) return undefined;
    return definitions.get(name) ?? warnOnce(`A write waits for an outbox that knows its name, ${name}.`);
  }

  function inBackground(work: Promise<unknown>): void {
    cache.waitUntil(work.catch((error) => (hasCode(error, 'CLOSED') ? outbox.close() : report(error))));
  }

  function changed(write: Write, before?: Status): void {
    lanes.changed(write, before);
    attempts.changed(write);
    views.changed(write);
    notices.changed(write, before);
    if (!touched.size) queueMicrotask(afterChanges);
    touched.add(write.status.lane);
    // It may have held back writes in any lane.
    if (before?.state === 'failed') for (const name of lanes.names()) touched.add(name);
  }

  function afterChanges(): void {
    const names = [...touched, ...sender.blocked];
    touched.clear();
    sender.blocked.clear();
    if (closing) return;
    for (const name of names) inBackground(sender.wake(name));
    const counts = lanes.counts();
    notices.emit('change', counts);
    isAnnouncing = true;
    cache.emit('outbox:change', counts);
    isAnnouncing = false;
    schedule();
  }

  function schedule(): void {
    if (onWorkers() || closing) return;
    clearTimeout(timer);
    timer = setTimeout(() => inBackground(wakeAll(ON_TIME)), lanes.counts().waiting ? TICK : MINUTE);
    // Only a program that waits for a write of its own is kept running.
    for (const id of awaited) {
      if (followed.has(id)) return;
      awaited.delete(id);
    }
    unref(timer);
  }

  /** Removes the writes that have ended, and that no input or view needs any more. */
  async function tidy(): Promise<unknown> {
    const all = [...journal.writes.values()];
    const needed = new Set(all.flatMap((write) => (hasEnded(write) ? [] : write.needs)));
    const spent: string[] = [];
    for (const write of all) {
      const isOver = cache.now() >= (write.status.keepUntil ?? Infinity) && !needed.has(write.id);
      if (isOver && !(await views.isShowing(write))) spent.push(write.id);
    }
    return spent.length && journal.remove(spent);
  }

  /** Says whether every lane is empty afterwards. */
  async function sendAll(urgency: number): Promise<boolean> {
    const before = lanes.counts().waiting;
    await Promise.all(lanes.names().map((name) => sender.wake(name, urgency)));
    const { waiting } = lanes.counts();
    // A lane may have been waiting for a result from another.
    return !waiting || (waiting < before && sendAll(ON_TIME));
  }

  async function wakeAll(urgency: number): Promise<boolean> {
    if (records.isClosed()) throw closedError();
    schedule();
    const isTimeToTidy = Math.abs(cache.now() - tidiedAt) >= MINUTE;
    if (urgency || isTimeToTidy || !isSignalled(api)) await journal.sync();
    if (isTimeToTidy) {
      tidiedAt = cache.now();
      await tidy();
    }
    return sendAll(urgency);
  }

  const stops = [
    listenForWakeUps(() => wakeAll(SOON).catch(() => false)),
    // A store signals nothing between two outboxes on one cache.
    cache.on('outbox:change', () => isAnnouncing || inBackground(journal.sync())),
    records.watch(({ key }) => key === HEAD && inBackground(journal.sync())),
    cache.on('set', ({ key = '', namespace }) => {
      // A view drops the saved base that newer data has replaced. It must go even if the app is not looking.
      if (views.hasSavedBase(key) && namespace === cache.stats().namespace) inBackground(views.view(key));
    }),
    cache.on('invalidate', ({ tags }) => tags || inBackground(journal.sync())),
    // Only the store can tell a `clear()` from `clearEvery`, and nothing may be sent until it has.
    onClear(cache, attempts.interrupt),
    onClear(cache, views.forget),
  ];

  /** Each method first checks that the outbox is open. */
  const whileOpen =
    <Args extends unknown[], T>(method: (...args: Args) => Promise<T>) =>
    async (...args: Args): Promise<T> => {
      if (closing) throw closedError();
      return method(...args);
    };

  const outbox: LinkedOutbox = {
    add: whileOpen(async (name: string, input: unknown, addOptions?: unknown) => {
      if (!definitions.has(name)) unknownName('write', String(name), [...definitions.keys()]);
      const { lane = DEFAULT_LANE } = parseAdd(addOptions);
      const id = newWriteId();
      const adding = journal.add({ id, name, lane, ...inputs.capture(input) });
      const done = notices.follow(id);
      const write = await adding.catch((error) => {
        notices.settle(id, error);
        throw error;
      });
      if (!write) notices.settle(id, erased());
      if (!write) throw erased();
      if (!cache.stats().persistent) warnOnce('This store does not persist, so waiting writes end with the process.');
      requestSync();
      return {
        id,
        ref: inputs.refTo(write) as never,
        get done() {
          awaited.add(id);
          schedule();
          return done as never;
        },
      };
    }),

    view: whileOpen(async (key: string) => (await views.view(key)).value as never),

    list: whileOpen(async () => {
      await journal.sync();
      return [...journal.writes.values()]
        .filter((write) => !hasEnded(write))
        .sort(byPlace)
        .map(notices.describe);
    }),

    flush: whileOpen(async () => void (await wakeAll(NOW))),

    retry: whileOpen((id: string) =>
      journal.update(id, ({ status: { state } }) =>
        /failed|paused|pending/.test(state) ? { state: 'pending', attempts: 0, retryAt: 0, notBefore: 0 } : false,
      ),
    ),

    discard: whileOpen(attempts.discard),

    on: notices.on,

    close() {
      if (!closing) {
        closing = Promise.all(lanes.names().map((name) => sender.wake(name))).then(ignore, ignore);
        clearTimeout(timer);
        for (const stop of stops) stop();
        attempts.interrupt();
        notices.close();
      }
      return closing;
    },

    [LINK]: {
      ...views,
      cache,
      definitions,
      sending: () => journal.sync().then(() => lanes.sending().map(notices.describe)),
      isBusy: (lane) => journal.sync().then(() => !!lanes.next(lane)),
    },
  };

  // A Worker may do nothing at the top of its module, and a server that renders the app may have no such store.
  if (!onWorkers())
    inBackground(wakeAll(SOON).catch((error) => hasCode(error, 'UNSUPPORTED') || Promise.reject(error)));
  return outbox as never;
}
