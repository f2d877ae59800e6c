import type { CacheEntry } from '../cache/api/types.js';
import type { Size } from '../options/size.js';

/** A cache's event as plain JSON, with its secrets masked. */
export interface MonitorEvent {
  /** Milliseconds since 1970. */
  time: number;
  /** One of the cache's types, or an app's own. */
  type: string;
  /** Names the monitor that recorded it. */
  instance?: string;
  cache?: string;
  namespace?: string;
  store?: string;
  key?: string;
  duration?: number;
  size?: number;
  rawSize?: number;
  /** `null` for no expiry. */
  ttl?: number | null;
  tags?: string[];
  tier?: string;
  renewed?: boolean;
  reason?: string;
  ok?: boolean;
  code?: string;
  message?: string;
  /** A preview of the value written, or of an app event's detail, if values are captured. */
  value?: string;
  /** The type of the value written, such as `string` or `Map`. Over 100 kB, it is known only if values are captured. */
  valueType?: string;
  /** In an `outbox:change` event, how many writes are yet to be sent, and how many have failed. */
  waiting?: number;
  failed?: number;
  /** How many events this one stands for, where they were sampled. */
  weight?: number;
}

export interface Reporter {
  /** Takes a batch. The next one waits until this has settled, and a failure drops only this batch. */
  report(events: readonly MonitorEvent[]): unknown;
  /** Takes what is left when the process exits or the page is hidden, with no time to wait. */
  final?(events: readonly MonitorEvent[]): void;
}

export interface MonitorOptions {
  reporters?: readonly Reporter[] | undefined;
  /** How many of the latest events are kept in memory, for the panel. Default: 10,000. */
  maxEvents?: number | undefined;
  /** Captures a masked preview of each value written. Default: `false`. */
  values?: boolean | undefined;
  /** With `values`, captures from encrypted caches too. Default: `false`. */
  encryptedValues?: boolean | undefined;
  /** The most that a preview may take, up to 32 KiB. Default: 2 KiB. */
  previewSize?: Size | undefined;
  /** More names of fields and query parameters to mask. */
  mask?: readonly string[] | undefined;
  /** Default: a random id. */
  instance?: string | undefined;
}

export interface EventFilter {
  /** This namespace and those inside it. `''` is the entries outside any. */
  namespace?: string | undefined;
  /** Milliseconds since 1970, inclusive. */
  from?: number | undefined;
  until?: number | undefined;
}

export interface KeyAddress {
  key: string;
  /** Default: any. */
  cache?: string | undefined;
  namespace?: string | undefined;
}

export interface Counts {
  /** Of fresh values. */
  hits: number;
  misses: number;
  stale: number;
  writes: number;
  renewals: number;
  deletes: number;
  /** Calls of `clear` and `deleteByTag`. */
  flushes: number;
  evictions: number;
  errors: number;
  loads: number;
}

export interface KeyMetrics extends Pick<Counts, 'hits' | 'misses' | 'writes'> {
  cache: string;
  namespace: string;
  key: string;
  events: number;
  /** Of its record, or 0 if it is known to be gone. */
  size: number;
}

export interface Metrics {
  events: number;
  counts: Counts;
  /** Fresh and stale hits as a share of reads, or `null` with no reads. */
  hitRate: number | null;
  /** In milliseconds. The percentiles are within 1%. */
  latency: { mean: number; p95: number; p99: number } | null;
  /** `used` is what the entries seen take now, and `saved` what compression took off the writes. */
  bytes: { used: number; saved: number };
  /** Equal steps of time, oldest first. */
  timeline: { time: number; hits: number; misses: number; latency: number | null }[];
  ttls: { label: string; count: number }[];
  stores: { name: string; count: number }[];
  namespaces: { name: string; count: number }[];
  topKeys: KeyMetrics[];
  /** The writes in outboxes at the last event of each, if any has been heard of. */
  outbox?: { waiting: number; failed: number };
  /** Whether events were sampled, so that counts are estimates. */
  sampled: boolean;
  /** Whether there were too many keys to follow, so that `topKeys` and `bytes.used` leave some out. */
  truncated: boolean;
  /** Lines of an events file that could not be read. */
  damaged: number;
  /** Why the first such line, or a field of one, could not be read. */
  problem?: string | undefined;
  /** Events that no longer fit in memory, and are not counted. */
  dropped: number;
}

export interface KeyReport {
  counts: Counts;
  /** Newest first. */
  history: MonitorEvent[];
  lastWrite: MonitorEvent | null;
  /** From a server that was given the cache's module: the entry as it is now, or `null` if there is none. */
  live?: CacheEntry<string> | null | undefined;
  /** Why that server could not look the entry up. */
  problem?: string | undefined;
}

/** A key as it is in its cache now. */
export interface LiveEntry {
  /** `value` is a masked preview. */
  read(): Promise<CacheEntry<string> | undefined>;
  expire(): Promise<boolean>;
  delete(): Promise<boolean>;
}

export interface Monitor {
  /** The events in memory, newest first. */
  events(filter?: EventFilter & { limit?: number | undefined }): MonitorEvent[];
  /** `search` and `limit` apply to `topKeys`. */
  metrics(filter?: EventFilter & { search?: string | undefined; limit?: number | undefined }): Metrics;
  inspect(address: KeyAddress): KeyReport;
  /** The entry behind a key as it is shown, while an event of it is in memory. */
  entry(address: KeyAddress): LiveEntry | undefined;
  /** Gives a function that stops listening. */
  subscribe(listener: (event: MonitorEvent) => void): () => void;
  /** Forgets the events in memory. */
  clear(): void;
  /** Resolves once the reporters have had every event so far. */
  flush(): Promise<void>;
  /** Stops recording, and flushes. */
  stop(): Promise<void>;
}
