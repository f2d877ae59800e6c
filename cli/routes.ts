// The REST API. docs/monitor.md lists it.
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { passes } from '../src/monitor/event.js';
import { FORMATS } from '../src/monitor/export.js';
import { createMask } from '../src/monitor/mask.js';
import type { MonitorEvent } from '../src/monitor/types.js';
import { badParameter, filterOf, Refusal, readEvents, readFields, writeTo } from './http.js';
import { lookUp } from './live.js';
import type { Place } from './log/event-log.js';
import { lineParser } from './log/lines.js';
import { eventReader } from './log/loose-event.js';
import { openQueries } from './log/queries.js';
import type { Settings } from './settings.js';
import type { UserCaches } from './user-caches.js';

export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly query: URLSearchParams;
  /** Aborts once the reply has ended or its reader has left. */
  readonly gone: AbortSignal;
}

/** Gives the JSON to answer with, unless it has answered by itself. */
export type Route = (exchange: Exchange) => unknown;

const DAY = 86_400_000;
const HEARTBEAT_MS = 15_000;
/** A reader of the stream that is this far behind misses events, and is told how many. */
const MOST_BUFFERED = 2 ** 20;

function placeOf(cursor: string | null): Place | undefined {
  if (cursor === null) return undefined;
  return /^\d+\.\d+\.\d+$/.test(cursor)
    ? (cursor.split('.').map(Number) as Place)
    : badParameter('cursor', 'the "next" of an earlier page');
}

export function createRoutes(settings: Settings, caches?: UserCaches): Record<string, Record<string, Route>> {
  const mask = createMask(settings.mask);
  const readEvent = eventReader(mask, settings.previewSize);
  const queries = openQueries(settings.events, lineParser(readEvent, settings.encoding));

  const list: Route = async ({ query }) => {
    const { limit = 100, ...filter } = filterOf(query, ['cursor']);
    const { next, ...page } = await queries.events(filter, limit, placeOf(query.get('cursor')));
    return { ...page, next: next?.join('.') ?? null };
  };

  const ingest: Route = async ({ request }) => {
    const events = (await readEvents(request)).map((given, i) => {
      const { event } = readEvent({ time: Date.now(), ...Object(given) });
      if (!event) throw new Refusal(400, `Event ${i} needs a "type" that is text, and a valid "time" if it has one.`);
      return event;
    });
    await queries.append(events);
    return { accepted: events.length };
  };

  const stream: Route = async ({ query, response, gone }) => {
    const filter = filterOf(query);
    let skipped = 0;
    const send = (event: MonitorEvent): void => {
      if (response.writableLength > MOST_BUFFERED) return void skipped++;
      response.write(`${skipped ? `event: skipped\ndata: ${skipped}\n\n` : ''}data: ${JSON.stringify(event)}\n\n`);
      skipped = 0;
    };
    const stop = await queries.follow({
      found(events) {
        for (const event of events) if (passes(event, filter)) send(event);
      },
    });
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write(': open\n\n');
    const heartbeat = setInterval(() => response.write(': alive\n\n'), HEARTBEAT_MS);
    if (!gone.aborted) await once(gone, 'abort');
    clearInterval(heartbeat);
    stop();
  };

  const download: Route = async ({ query, response, gone }) => {
    const { limit = Infinity, ...filter } = filterOf(query, ['format'], Infinity);
    const name = query.get('format') ?? 'json';
    const format = name === 'json' || name === 'csv' ? FORMATS[name] : badParameter('format', 'json or csv');
    const pages = await queries.all(filter);
    response.writeHead(200, {
      'content-type': format.type,
      'content-disposition': `attachment; filename="stashline-events.${name}"`,
    });
    await writeTo(response, format.start, gone);
    let count = 0;
    for await (const { events } of pages) {
      await writeTo(
        response,
        events
          .slice(0, limit - count)
          .map((event) => format.row(event, !count++))
          .join(''),
        gone,
      );
      if (count >= limit) break;
    }
    response.end(format.end);
  };

  const inspect: Route = async ({ query }) => {
    const { limit, namespace, ...filter } = filterOf(query, ['key', 'cache']);
    const key = query.get('key') || badParameter('key', 'the key to inspect');
    const address = { key, namespace, cache: query.get('cache') ?? undefined };
    const report = await queries.inspect({ ...address, key: mask.text(key) }, filter, limit);
    return { ...report, ...(caches && (await lookUp(caches, address, settings))) };
  };

  const clear: Route = async ({ request, query }) => {
    await readFields(request, query, []);
    await queries.clear();
    return { ok: true };
  };

  const cleanUp: Route = async ({ request, query }) => {
    const { max_age_days: days = 0 } = await readFields(request, query, ['max_age_days']);
    if (typeof days !== 'number' || days < 0) badParameter('max_age_days', 'a number of days, from 0');
    return { removed: await queries.cleanUp(days ? Date.now() - days * DAY : Infinity) };
  };

  const metrics: Route = ({ query }) => {
    const { limit, ...filter } = filterOf(query, ['search']);
    return queries.metrics(filter, query.get('search') ?? '', limit);
  };

  const { host, port, events, allowOrigins, token } = settings;
  return {
    '/api/health': { GET: () => ({ ok: true }) },
    '/api/config': {
      GET: ({ request }) => ({
        host,
        port: request.socket.localPort ?? port,
        events,
        allowOrigins,
        tokenRequired: !!token,
      }),
    },
    '/api/metrics': { GET: metrics },
    '/api/events': { GET: list, POST: ingest },
    '/api/events/stream': { GET: stream },
    '/api/events/export': { GET: download },
    '/api/events/clear': { POST: clear },
    '/api/events/cleanup-rotated': { POST: cleanUp },
    '/api/keys/inspect': { GET: inspect },
  };
}
