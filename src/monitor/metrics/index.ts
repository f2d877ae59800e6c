// Sums up a stream of events, oldest first, in memory that does not grow with it.
import { passes } from '../event.js';
import type { EventFilter, Metrics, MonitorEvent } from '../types.js';
import { countedAs, noCounts, rounded } from './counts.js';
import { createKeyTable } from './keys.js';
import { createLatency } from './latency.js';
import { createTimeline } from './timeline.js';

export interface Summary {
  add(event: MonitorEvent): void;
  result(search?: string, limit?: number): Metrics;
}

const TTLS: [label: string, upTo: number][] = [
  ['up to 1 min', 60_000],
  ['up to 5 min', 300_000],
  ['up to 1 hour', 3_600_000],
  ['up to 1 day', 86_400_000],
  ['longer', Number.MAX_VALUE],
  ['no expiry', Infinity],
];

const MOST_NAMES = 200;
/** Stands for the names past that limit. */
const OTHERS = '(others)';

function tally(counts: Map<string, number>, given: string, weight: number): void {
  const name = counts.size < MOST_NAMES || counts.has(given) ? given : OTHERS;
  counts.set(name, (counts.get(name) ?? 0) + weight);
}

const ranked = (counts: Map<string, number>): Metrics['stores'] =>
  [...counts].map(([name, count]) => ({ name, count: Math.round(count) })).sort((a, b) => b.count - a.count);

/** It leaves out the events that do not pass the filter. */
export function createSummary(filter: EventFilter): Summary {
  const counts = noCounts();
  const ttls = TTLS.map(() => 0);
  const stores = new Map<string, number>();
  const namespaces = new Map<string, number>();
  const [keys, latency, timeline] = [createKeyTable(), createLatency(), createTimeline()];
  /** The last event of each outbox. All the tabs that share one give the same counts. */
  const outboxes = new Map<string, MonitorEvent>();
  let events = 0;
  let saved = 0;
  let sampled = false;

  return {
    add(event) {
      const { weight = 1, duration, ttl, size = 0, rawSize = 0 } = event;
      const counted = countedAs(event);
      if (!passes(event, filter)) {
        // A flush of an outer namespace empties this one too.
        if (counted === 'flushes' && passes(event, { ...filter, namespace: undefined })) keys.add(event, counted);
        return;
      }
      const step = timeline.at(event.time);
      events += weight;
      sampled ||= weight !== 1;
      if (counted) counts[counted] += weight;
      if (counted === 'hits' || counted === 'stale') step.hits += weight;
      if (counted === 'misses') step.misses += weight;
      // A load's time is already part of its miss.
      if (duration !== undefined && counted && counted !== 'loads') {
        latency.add(duration, weight);
        step.timed += weight;
        step.duration += duration * weight;
      }
      if (counted === 'writes') {
        saved += Math.max(rawSize - size, 0) * weight;
        if (ttl !== undefined) ttls[TTLS.findIndex(([, upTo]) => (ttl ?? Infinity) <= upTo)] += weight;
      }
      tally(stores, event.store ?? '', weight);
      tally(namespaces, event.namespace ?? '', weight);
      keys.add(event, counted);
      const name = `${event.cache} ${event.namespace}`;
      if (event.waiting !== undefined && (outboxes.size < MOST_NAMES || outboxes.has(name))) outboxes.set(name, event);
    },

    result(search = '', limit = 20) {
      const found = counts.hits + counts.stale;
      const total = (count: 'waiting' | 'failed'): number =>
        [...outboxes.values()].reduce((sum, event) => sum + (event[count] ?? 0), 0);
      return {
        events: Math.round(events),
        counts: rounded(counts),
        hitRate: found + counts.misses ? found / (found + counts.misses) : null,
        latency: latency.result(),
        bytes: { used: keys.bytes(), saved: Math.round(saved) },
        timeline: timeline.result(),
        ttls: TTLS.map(([label], i) => ({ label, count: Math.round(ttls[i]) })),
        stores: ranked(stores),
        namespaces: ranked(namespaces),
        topKeys: keys.top(search, limit),
        ...(outboxes.size > 0 && { outbox: { waiting: total('waiting'), failed: total('failed') } }),
        sampled,
        truncated: keys.truncated,
        damaged: 0,
        dropped: 0,
      };
    },
  };
}
