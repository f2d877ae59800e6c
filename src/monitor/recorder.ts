// Turns the events of caches into a monitor's, keeps the latest in memory, and hands them to the reporters.

import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent } from '../cache/api/event-types.js';
import { randomId } from '../crypto/random.js';
import { accepting, callback, flag, hasMethods, list, optionsParser, text, wholeNumber } from '../options/parse.js';
import { concerns, cut, passes, toEvent } from './event.js';
import { faultOf, listenToAll } from './faults.js';
import { liveEntry } from './live.js';
import { createMask, discreetMessage } from './mask.js';
import { createKeyReport } from './metrics/counts.js';
import { createSummary } from './metrics/index.js';
import { DEFAULT_PREVIEW_SIZE, previewOf, previewSizeOption, typeName } from './preview.js';
import { createReportQueue, onLeaving } from './report-queue.js';
import type { KeyAddress, Monitor, MonitorEvent, Reporter } from './types.js';

interface Kept {
  readonly event: MonitorEvent;
  /** Where the entry is, under its real key. */
  readonly cache: Cache;
  readonly namespace: string;
  readonly key: string | undefined;
}

const LONGEST_KEY = 1000;
/** Learning a value's type takes a copy of it, which is not worth it for a larger one. */
const LARGEST_TYPED = 100_000;

const reporter = accepting<Reporter>('a reporter, such as httpReporter(url)', (input) => hasMethods(input, 'report'));

const parseOptions = optionsParser({
  reporters: (input, name) => list(input, name, reporter),
  maxEvents: wholeNumber,
  values: flag,
  encryptedValues: flag,
  previewSize: previewSizeOption,
  mask: (input, name) => list(input, name, text),
  instance: text,
});

const time = accepting<number>('milliseconds since 1970', Number.isFinite);
const anyText = accepting<string>('a string', (input) => typeof input === 'string');
const parseFilter = optionsParser({ namespace: anyText, from: time, until: time, search: anyText, limit: wholeNumber });

/** `connect` is given a function that starts recording a cache, and gives one that the monitor calls when it stops. */
export function createMonitor(
  options: unknown,
  connect: (record: (cache: Cache) => () => void) => () => void,
): Monitor {
  const {
    reporters = [],
    maxEvents = 10_000,
    values,
    encryptedValues,
    previewSize = DEFAULT_PREVIEW_SIZE,
    mask: names,
    ...settings
  } = parseOptions(options);
  const mask = createMask(names);
  const queues = reporters.map(createReportQueue);
  const listeners = new Set<(event: MonitorEvent) => void>();
  let { instance } = settings;
  let salt: string | undefined;
  let ring: Kept[] = [];
  let recorded = 0;
  let isStopped = false;

  const oldestFirst = (): Kept[] =>
    recorded > maxEvents ? [...ring.slice(recorded % maxEvents), ...ring.slice(0, recorded % maxEvents)] : [...ring];
  const about = (address: KeyAddress): Kept[] =>
    oldestFirst()
      .filter(({ event }) => concerns(event, address))
      .reverse();

  const mayCapture = (cache: Cache): boolean => !!values && (!!encryptedValues || !cache.stats().encrypted);

  function contents(cache: Cache, given: CacheEvent): Partial<MonitorEvent> {
    if (given.type === 'outbox:change') {
      const { waiting, failed } = Object(given.detail);
      return { waiting, failed, message: `${waiting} waiting, ${failed} failed` };
    }
    const fault = faultOf(given);
    if (fault)
      return { message: mayCapture(cache) ? fault.message : discreetMessage(fault), code: fault.code as string };
    const captured = (value: unknown): Partial<MonitorEvent> =>
      mayCapture(cache) ? { value: previewOf(value, mask, previewSize) } : {};
    if ('detail' in given) return captured(given.detail);
    if (!('value' in given) || ((given.rawSize ?? 0) > LARGEST_TYPED && !mayCapture(cache))) return {};
    const { value } = given;
    return { valueType: typeName(value), ...captured(value) };
  }

  /** Keys that would look alike once masked or cut get a mark of their own. The salt keeps it from giving a secret away. */
  function shownKey(cache: Cache, key: string): string {
    const shown = cut(mask.text(key), LONGEST_KEY);
    salt ??= randomId();
    return shown === key ? key : `${shown} #${cache.hash(salt + key).slice(0, 8)}`;
  }

  function hear(cache: Cache, given: CacheEvent): void {
    // The cache that made a remote change has its own event of it.
    if (isStopped || 'remote' in given) return;
    // Workers allow no randomness at the top of a module.
    instance ??= randomId(4);
    const key = 'key' in given ? given.key : undefined;
    const duration = given.duration && Math.round(given.duration * 1000) / 1000;
    const fields = {
      time: Date.now(),
      instance,
      duration,
      key: key && shownKey(cache, key),
      ...contents(cache, given),
    };
    const event = toEvent({ ...given, ...fields }, mask, previewSize) as MonitorEvent;
    // An outbox also tells of the steps of each attempt, which leave its counts as they are.
    const last = ring[(recorded - 1) % maxEvents];
    const isRepeat =
      last?.cache === cache && last.namespace === given.namespace && last.event.message === event.message;
    if (event.waiting !== undefined && isRepeat) return;
    ring[recorded++ % maxEvents] = { event, cache, namespace: given.namespace, key };
    for (const queue of queues) queue.add(event, cache.waitUntil);
    for (const listener of listeners) listener(event);
  }

  const disconnect = connect((cache) => listenToAll(cache, (event) => hear(cache, event)));
  const leave = (): void => {
    for (const queue of queues) queue.final();
  };
  const stay = queues.length ? onLeaving(leave) : undefined;
  const flush = async (): Promise<void> => void (await Promise.all(queues.map((queue) => queue.flush())));

  return {
    events(given) {
      const filter = parseFilter(given);
      return oldestFirst()
        .map(({ event }) => event)
        .filter((event) => passes(event, filter))
        .reverse()
        .slice(0, filter.limit);
    },
    metrics(given) {
      const filter = parseFilter(given);
      const summary = createSummary(filter);
      for (const { event } of oldestFirst()) summary.add(event);
      return { ...summary.result(filter.search, filter.limit), dropped: recorded - ring.length };
    },
    inspect(address) {
      const report = createKeyReport();
      for (const { event } of about(address)) report.add(event);
      return report.result();
    },
    entry(address) {
      const [last] = about(address);
      return last && liveEntry(last.cache, last.namespace, last.key as string, mask, previewSize);
    },
    subscribe(listener) {
      listeners.add(callback(listener, 'A listener'));
      return () => listeners.delete(listener);
    },
    clear() {
      ring = [];
      recorded = 0;
    },
    flush,
    stop() {
      isStopped = true;
      disconnect();
      stay?.();
      return flush();
    },
  };
}
