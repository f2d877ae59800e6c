// Joins the parts of an outbox, and keeps it running.

import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import { layerApiOf, onClear } from '../cache/layers/interface.js';
import { closedError, hasCode } from '../errors/cache-error.js';
import { onWorkers } from '../runtime/detect.js';
import { type Adder, createAdder } from './adding.js';
import { type Amender, createAmender } from './amending.js';
import { createAttempts } from './attempts.js';
import { createChangeIndex } from './change-index.js';
import { DEFAULT_LANE, type Definition, ROUTED_REQUEST } from './common.js';
import { ownServiceWorker, wakeServiceWorker } from './contexts.js';
import { createDue, NOW, SOON } from './due.js';
import { createFirstTries, type TryFirst } from './first-tries.js';
import { createInputs } from './inputs.js';
import { createJournal, type Journal } from './journal.js';
import { createLanes, type Lanes } from './lanes.js';
import { ONLY_LOOKING } from './link.js';
import { createNotices, type Notices } from './notices.js';
import { createPace, type Pace } from './pace.js';
import { createPreviews, type Previews } from './previews.js';
import { HEAD } from './replica.js';
import { createMakeReply } from './replies.js';
import { createSchedule } from './schedule.js';
import { createSendWrite } from './send-write.js';
import { createSender } from './sender.js';
import { createSubjects, type Subjects } from './subjects.js';
import { tidy } from './tidy.js';
import { createUpgrades, type Upgrades } from './upgrades.js';
import { isFromNewerBuild } from './versions.js';
import { createViews, type Views } from './views.js';
import { listenForWakeUps } from './wake-ups.js';
import { hasEnded, type Status, type Write } from './write.js';

export interface Engine {
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly upgrades: Upgrades;
  readonly notices: Notices;
  readonly views: Views;
  readonly pace: Pace;
  readonly subjects: Subjects;
  readonly adder: Adder;
  readonly amender: Amender;
  readonly previews: Previews;
  readonly tryFirst: TryFirst;
  wakeAll(urgency: number): Promise<boolean>;
  /** Starts the service worker, if this outbox cannot send the write. */
  wakeOtherSender(id: string): void;
  close(): Promise<void>;
}

export function startEngine(cache: Cache, definitions: ReadonlyMap<string, Definition>): Engine {
  const api = layerApiOf(cache);
  const { records } = api;
  if (records.isClosed()) throw closedError();
  const now = (): number => cache.now();
  let closing: Promise<void> | undefined;

  const journal = createJournal({ api, now, changed, isNeeded: (id) => lanes.usersOf(id).size > 0 });
  const lanes: Lanes = createLanes((id) => journal.writes.get(id));
  const inputs = createInputs(records.types, journal.writes);
  const subjects = createSubjects(inputs, lanes);
  const upgrades = createUpgrades(journal, inputs, definitions);
  const notices = createNotices(api, inputs, upgrades);
  const { report } = notices;
  const pace = createPace(() => lanes.counts().waiting);
  const due = createDue(now);
  const shared = { cache, api, definitions, journal, lanes, inputs, subjects, upgrades, notices, pace, due };

  const index = createChangeIndex(shared);
  const views = createViews({ ...shared, index });
  const makeReply = createMakeReply(inputs, views, subjects, notices);
  const attempts = createAttempts({ ...shared, send: createSendWrite(shared), makeReply });
  const amender = createAmender(shared);
  const previews = createPreviews(inputs, notices);
  const adder = createAdder({ ...shared, amender, previews, isOpen: () => !closing });
  const { tryFirst, isTryingHere } = createFirstTries({
    ...shared,
    adder,
    flushLane: () => sender.wake(DEFAULT_LANE, NOW),
  });
  const sender = createSender({ ...shared, attempts, definitionOf, isTryingHere });
  const schedule = createSchedule({
    ...shared,
    sender,
    canSend,
    inBackground,
    report,
    tidy: async () => ONLY_LOOKING in globalThis || tidy({ ...shared, views }),
  });

  function canSend({ status: { name, version } }: Write): boolean {
    const definition = definitions.get(name);
    return !!definition && !isFromNewerBuild(version, definition.version);
  }

  function definitionOf(write: Write): Definition | undefined {
    const { name, version } = write.status;
    if (closing || ONLY_LOOKING in globalThis) return undefined;
    if (canSend(write)) return definitions.get(name);
    if (definitions.has(name))
      notices.warnOnce(`A write waits for an outbox that knows version ${version} of ${name}.`);
    else if (name !== ROUTED_REQUEST || !ownServiceWorker()) {
      notices.warnOnce(`A write waits for an outbox that knows its name, ${name}.`);
    }
    return undefined;
  }

  function inBackground(work: Promise<unknown>): void {
    cache.waitUntil(work.catch((error) => (hasCode(error, 'CLOSED') ? close() : report(error))));
  }

  /** The lanes that have changed in this tick, and whether in more than the usual course of sending. */
  const touched = new Set<string>();
  let hasNews = false;
  let isAnnouncing = false;

  function changed(write: Write, before?: Status): void {
    const { lane, state } = write.status;
    for (const part of [lanes, subjects, due, attempts, index, views, notices]) part.changed(write, before);
    if (!touched.size) queueMicrotask(afterChanges);
    touched.add(lane);
    // It may have held back writes in any lane.
    if (before?.state === 'failed') for (const name of lanes.names()) touched.add(name);
    hasNews ||= !before || (state !== 'sending' && state !== 'done');
  }

  const emitChange = (): void => notices.emit('change', lanes.counts());

  function afterChanges(): void {
    const [names, isNews] = [[...touched], hasNews];
    touched.clear();
    hasNews = false;
    if (closing) return;
    schedule.wakeChanged(names);
    if (isNews) emitChange();
    else pace.paced(emitChange);
    isAnnouncing = true;
    cache.emit('outbox:change', lanes.counts());
    isAnnouncing = false;
  }

  const stops = [
    listenForWakeUps(() => schedule.wakeAll(SOON).catch(() => false)),
    // A store signals nothing between two outboxes on one cache.
    cache.on('outbox:change', () => isAnnouncing || inBackground(journal.sync())),
    records.watch(({ key }) => key === HEAD && inBackground(journal.sync())),
    cache.on('set', ({ key = '', namespace }) => {
      // A view drops the saved base that newer data has replaced. It must go even if the app is not looking.
      if (views.hasSavedBase(key) && namespace === cache.stats().namespace) inBackground(views.dropSavedBase(key));
    }),
    // On a full device, another outbox can remove a write and cannot note that in the head.
    cache.on('delete', ({ key = '' }) => {
      const write = journal.writes.get(key);
      if (write && !hasEnded(write)) inBackground(journal.load([key]));
    }),
    cache.on('invalidate', ({ tags }) => tags || inBackground(journal.sync())),
    // Only the store can tell a `clear()` from `clearEvery`, and nothing may be sent until it has.
    onClear(cache, attempts.interrupt),
    onClear(cache, views.forget),
    schedule.stop,
    pace.stop,
  ];

  function close(): Promise<void> {
    if (!closing) {
      closing = sender.stop().then(ignore);
      for (const stop of stops) stop();
      attempts.interrupt();
      notices.close();
    }
    return closing;
  }

  function wakeOtherSender(id: string): void {
    const write = journal.writes.get(id);
    if (write && !canSend(write)) inBackground(wakeServiceWorker());
  }

  // A Worker may do nothing at the top of its module, and a server that renders the app may have no such store.
  if (!onWorkers()) {
    inBackground(schedule.wakeAll(SOON).catch((error) => hasCode(error, 'UNSUPPORTED') || Promise.reject(error)));
  }
  return { ...shared, views, adder, amender, previews, tryFirst, wakeAll: schedule.wakeAll, wakeOtherSender, close };
}
