// The answers that the API gives from a log.
import { rm } from 'node:fs/promises';
import { throttle } from '../../src/async/batch.js';
import { concerns } from '../../src/monitor/event.js';
import { createKeyReport } from '../../src/monitor/metrics/counts.js';
import { createSummary, type Summary } from '../../src/monitor/metrics/index.js';
import { fileReporter } from '../../src/monitor/node/file.js';
import { removeRotated, removeRotatedBefore } from '../../src/monitor/node/files.js';
import type { EventFilter, KeyAddress, KeyReport, Metrics, MonitorEvent } from '../../src/monitor/types.js';
import { type Damage, type Follower, openLog, type Page, type Place } from './event-log.js';
import type { ParseLines } from './lines.js';

export interface Queries {
  metrics(filter: EventFilter, search?: string, limit?: number): Promise<Metrics>;
  /** Newest first. `next` is where the following page starts. */
  events(
    filter: EventFilter,
    limit: number,
    before?: Place,
  ): Promise<{ events: MonitorEvent[]; next?: Place } & Damage>;
  inspect(address: KeyAddress, filter: EventFilter, limit?: number): Promise<KeyReport>;
  all(filter: EventFilter): Promise<AsyncIterable<Page>>;
  /** Tells of the events written from now on, until the function that it gives is called. */
  follow(follower: Follower): Promise<() => void>;
  append(events: MonitorEvent[]): Promise<unknown>;
  clear(): Promise<void>;
  /** Removes the rotated files that were last written to before this time. */
  cleanUp(before: number): Promise<number>;
}

/** A summary is kept up to date for each of the last few filters, so that a refresh reads only what is new. */
const KEPT_SUMMARIES = 4;
const POLL_MS = 200;

export function openQueries(path: string, parseLines: ParseLines): Queries {
  const log = openLog(path, parseLines);
  const reporter = fileReporter(path);
  const [reading, writing] = [throttle(1), throttle(1)];
  const summaries = new Map<string, Summary>();
  let streams = 0;
  let polling: ReturnType<typeof setInterval> | undefined;
  let isPolling = false;

  log.followers.add({
    found(events) {
      for (const summary of summaries.values()) for (const event of events) summary.add(event);
    },
    reset: () => summaries.clear(),
  });
  // The first reading of the files then also gives the first page's numbers.
  summaries.set(JSON.stringify([null, null, null]), createSummary({}));

  const fresh = <T>(work: () => T | Promise<T>): Promise<T> => reading(() => log.catchUp().then(work));

  async function summaryFor(filter: EventFilter): Promise<Summary> {
    const id = JSON.stringify([filter.namespace, filter.from, filter.until]);
    let summary = summaries.get(id);
    if (!summary) {
      summary = createSummary(filter);
      for await (const { events } of log.pages({ ...filter, namespace: undefined }, 'oldest'))
        for (const event of events) summary.add(event);
    }
    summaries.delete(id);
    summaries.set(id, summary);
    if (summaries.size > KEPT_SUMMARIES) summaries.delete([...summaries.keys()][0]);
    return summary;
  }

  async function poll(): Promise<void> {
    if (isPolling) return;
    isPolling = true;
    // A fault here is met again, and answered, by the next request.
    await Promise.allSettled([reading(log.catchUp)]);
    isPolling = false;
  }

  return {
    metrics: (filter, search, limit) =>
      fresh(async () => ({ ...(await summaryFor(filter)).result(search, limit), ...log.damage() })),

    async events(filter, limit, before) {
      const events: MonitorEvent[] = [];
      for await (const page of await fresh(() => log.pages(filter, 'newest', before))) {
        const room = limit - events.length;
        events.push(...page.events.slice(0, room));
        if (page.events.length > room) return { events, next: page.places[room], ...log.damage() };
      }
      return { events, ...log.damage() };
    },

    async inspect(address, filter, limit) {
      const report = createKeyReport(limit);
      for await (const { events } of await fresh(() => log.pages(filter, 'newest'))) {
        for (const event of events) if (concerns(event, address)) report.add(event);
      }
      return report.result();
    },

    all: (filter) => fresh(() => log.pages(filter, 'oldest')),

    follow: (follower) =>
      fresh(() => {
        log.followers.add(follower);
        if (!streams++) polling = setInterval(poll, POLL_MS);
        return () => {
          log.followers.delete(follower);
          if (!--streams) clearInterval(polling);
        };
      }),

    append: (events) => writing(async () => reporter.report(events)),
    cleanUp: (before) => removeRotatedBefore(path, before),
    async clear() {
      await rm(path, { force: true });
      await removeRotated(path);
    },
  };
}
