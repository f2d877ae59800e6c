// The outbox's public methods.

import type { Cache, Untyped } from '../cache/api/cache.js';
import type { AnyTypes } from '../cache/api/type-map.js';
import { checkCache } from '../cache/layers/interface.js';
import { closedError } from '../errors/cache-error.js';
import { flag, optionsParser, text, unknownName } from '../options/parse.js';
import { DEFAULT_LANE, isRouted } from './common.js';
import { parseDefinitions } from './definitions.js';
import { NOW } from './due.js';
import { startEngine } from './engine.js';
import { LINK, type LinkedOutbox } from './link.js';
import * as states from './states.js';
import type { InputsOf, Outbox, OutboxWrite, ResultsOf, RetryOptions, WriteDefinition } from './types.js';
import { byPlace, hasEnded, isOnFirstTry, newWriteId, type Write } from './write.js';

export type {
  AddedWrite,
  Expect,
  Outbox,
  OutboxEvents,
  OutboxWrite,
  QueuedRequest,
  Ref,
  RefTo,
  RetryOptions,
  SendContext,
  TypedWrite,
  WithRefs,
  WriteDefinition,
  WriteError,
} from './types.js';

const parseAdd = optionsParser({ lane: text });
const parseRetry = optionsParser({ newKey: flag });

/**
 * Keeps writes on disk until the server has taken them, and sends them in order from whichever tab can.
 *
 * @example
 * const outbox = createOutbox(cache, {
 *   addTodo: { send: (todo, { idempotencyKey }) => api.addTodo(todo, idempotencyKey), expect: 'json', expires: 'todos' },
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
  const engine = startEngine(cache, definitions);
  const { journal, lanes, subjects, upgrades, notices, views, pace } = engine;

  /** Each method first checks that the outbox is open. */
  const whileOpen =
    <Args extends unknown[], T>(method: (...args: Args) => Promise<T>) =>
    async (...args: Args): Promise<T> => {
      if (!engine.adder.isOpen()) throw closedError();
      return method(...args);
    };

  async function describe(find: () => Write[]): Promise<OutboxWrite[]> {
    await journal.sync();
    let found = find();
    for (; !found.every(upgrades.isPrepared); found = find()) await upgrades.prepare(found);
    return pace.measure(() => found.map(notices.describe));
  }

  const liveWrites = (): Write[] => [...journal.writes.values()].filter((write) => !hasEnded(write));

  const outbox: LinkedOutbox = {
    add: whileOpen(async (name: string, input: unknown, addOptions?: unknown) => {
      if (!definitions.has(name)) unknownName('write', String(name), [...definitions.keys()]);
      const { lane = DEFAULT_LANE } = parseAdd(addOptions);
      return engine.adder.add(name, input, lane) as never;
    }),

    view: whileOpen(async (key: string) => (await views.view(key)).value as never),

    list: whileOpen(() => describe(() => liveWrites().sort(byPlace))),

    flush: whileOpen(async () => void (await engine.wakeAll(NOW))),

    retry: whileOpen(async (id: string, retryOptions?: unknown) => {
      const key = parseRetry(retryOptions).newKey ? newWriteId() : undefined;
      if (journal.writes.get(id)?.fault) await journal.load([id]);
      const isRetried = await journal.update(id, (write) => {
        const isOvertaken = write.status.state === 'failed' && !!subjects.laterDone(write);
        return !isOvertaken && states.retry(write, key);
      });
      if (isRetried) engine.wakeOtherSender(id);
      return isRetried;
    }),

    amend: whileOpen(async (id: string, input: unknown) => {
      const isAmended = await engine.amender.amend(id, input);
      if (isAmended) engine.wakeOtherSender(id);
      return isAmended;
    }),

    discard: whileOpen((id: string) => journal.update(id, (write) => states.discard(write, cache.now()))),

    on: notices.on,
    close: engine.close,

    [LINK]: {
      cache,
      definitions,
      view: views.view,
      peek: views.peek,
      paced: pace.paced,
      onAdding: engine.previews.onAdding,
      tryFirst: engine.tryFirst,
      sending: () =>
        describe(() =>
          [...lanes.sending(), ...liveWrites().filter(isOnFirstTry)].filter(({ status }) => isRouted(status.name)),
        ),
      isSending: (keys) =>
        journal.sync().then(() => lanes.sending().some(({ id, status }) => keys.includes(status.key ?? id))),
      isBusy: (lane) => journal.sync().then(() => !!lanes.next(lane)),
    },
  };
  return outbox as never;
}
