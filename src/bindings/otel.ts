import { type Attributes, type Meter, metrics, SpanStatusCode, type Tracer, trace } from '@opentelemetry/api';
import type { Cache } from '../cache/api/cache.js';
import type { CacheEvent } from '../cache/api/event-types.js';
import { checkCache } from '../cache/layers/interface.js';
import { CacheError } from '../errors/cache-error.js';
import { faultOf, listenToAll } from '../monitor/faults.js';
import { createMask, discreetMessage } from '../monitor/mask.js';
import { accepting, flag, hasMethods, optionsParser } from '../options/parse.js';

export interface InstrumentOptions {
  /** `false` for no spans. Default: the global provider's. */
  tracer?: Tracer | false | undefined;
  /** `false` for no metrics. Default: the global provider's, which must be set by now. */
  meter?: Meter | false | undefined;
  /** Puts keys on spans, with secrets masked as the monitor does. Default: `false`. */
  keys?: boolean | undefined;
}

const SECONDS = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const parseOptions = optionsParser({
  tracer: accepting<Tracer | false>('a Tracer or false', (input) => input === false || hasMethods(input, 'startSpan')),
  meter: accepting<Meter | false>('a Meter or false', (input) => input === false || hasMethods(input, 'createCounter')),
  keys: flag,
});

/** Only what has few values, as each makes a time series. */
const attributesOf = (event: CacheEvent): Attributes => ({
  'cache.name': event.cache,
  'cache.store': event.store,
  'cache.event': event.type,
  ...('tier' in event && { 'cache.tier': event.tier }),
  ...('reason' in event && { 'cache.reason': event.reason }),
  ...('ok' in event && !event.ok && { 'error.type': 'LOAD_FAILED' }),
});

/**
 * Records a cache's events as OpenTelemetry spans and metrics. Gives a function that stops.
 *
 * @example
 * const stop = instrument(cache);
 */
export function instrument<Types>(cache: Cache<Types>, options?: InstrumentOptions): () => void {
  const { tracer = trace.getTracer('stashline'), meter = metrics.getMeter('stashline'), keys } = parseOptions(options);
  const mask = createMask();
  const instruments = meter && {
    events: meter.createCounter('stashline.events', {
      unit: '{event}',
      description: 'Hits, misses, writes and other events',
    }),
    duration: meter.createHistogram('stashline.duration', { unit: 's', advice: { explicitBucketBoundaries: SECONDS } }),
    bytes: meter.createCounter('stashline.bytes', { unit: 'By', description: 'Records read and written' }),
  };

  return listenToAll(checkCache(cache, 'instrument'), (event) => {
    const fault = faultOf(event);
    if ('remote' in event || ('detail' in event && !fault)) return;
    const code = fault && (fault instanceof CacheError ? fault.code : fault.name);
    const { duration, namespace } = event;
    const attributes = { ...attributesOf(event), ...(code && { 'error.type': code }) };
    const size = 'size' in event ? event.size : undefined;
    if (instruments) {
      instruments.events.add(1, attributes);
      if (duration !== undefined) instruments.duration.record(duration / 1000, attributes);
      if (size) instruments.bytes.add(size, attributes);
    }
    if (!tracer || event.type === 'evict') return;

    const key = keys && 'key' in event && event.key ? mask.text(event.key) : undefined;
    const details = {
      ...(namespace && { 'cache.namespace': namespace }),
      ...(key && { 'cache.key': key }),
      ...(size && { 'cache.size': size }),
    };
    // An event comes when its operation has ended.
    const end = Date.now();
    const span = tracer.startSpan(`cache ${event.type}`, {
      startTime: end - (duration ?? 0),
      attributes: { ...attributes, ...details },
    });
    if (code) span.recordException({ code, message: mask.text(discreetMessage(fault)) });
    if (attributes['error.type']) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(end);
  });
}
