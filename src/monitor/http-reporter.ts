import { ignore } from '../async/promises.js';
import { accepting, callback, optionsParser, refuse, text } from '../options/parse.js';
import { tagOf } from '../runtime/realm.js';
import type { MonitorEvent, Reporter } from './types.js';

export interface HttpReporterOptions {
  /** The monitor's token. */
  token?: string | undefined;
  /** The share of events to send, above 0 and up to 1. Errors and invalidations are always sent. Default: 1. */
  sample?: number | undefined;
  /** Default: the global `fetch`, as it is now. */
  fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

/** In characters, each of up to three bytes. The server takes 1 MiB, and a closing page may send 64 KiB. */
const BODY = { usual: 300_000, final: 20_000 };
const TIMEOUT_MS = 4000;

function endpointOf(input: unknown): string {
  try {
    const url = new URL(input as string, globalThis.location?.href);
    if (url.pathname === '/') url.pathname = '/api/events';
    if (/^https?:$/.test(url.protocol) && (typeof input === 'string' || tagOf(input) === 'URL')) return url.href;
  } catch {
    // Refused below.
  }
  return refuse("A monitor's URL", "like 'http://127.0.0.1:9966'", input);
}

function* bodiesOf(events: readonly MonitorEvent[], size: number): Iterable<string> {
  let body = '';
  for (const event of events) {
    const json = JSON.stringify(event);
    if (body && body.length + json.length > size) {
      yield `[${body}]`;
      body = '';
    }
    body += body ? `,${json}` : json;
  }
  if (body) yield `[${body}]`;
}

/**
 * Posts events in batches to `npx stashline monitor`, or as JSON arrays to a URL with a path of your own.
 *
 * @example
 * monitor(cache, { reporters: [httpReporter('http://127.0.0.1:9966', { sample: 0.1 })] });
 */
export function httpReporter(url: string | URL, options?: HttpReporterOptions): Reporter {
  const endpoint = endpointOf(url);
  const {
    token,
    sample = 1,
    fetch: send = globalThis.fetch.bind(globalThis),
  } = optionsParser({
    token: text,
    sample: accepting<number>('above 0 and up to 1', (input) => typeof input === 'number' && input > 0 && input <= 1),
    fetch: callback<NonNullable<HttpReporterOptions['fetch']>>,
  })(options);
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const sampled = (events: readonly MonitorEvent[]): MonitorEvent[] =>
    events.flatMap((event) => {
      if (sample === 1 || event.type === 'error' || event.type === 'invalidate') return event;
      return Math.random() < sample ? { ...event, weight: 1 / sample } : [];
    });

  return {
    async report(events) {
      for (const body of bodiesOf(sampled(events), BODY.usual)) {
        const response = await send(endpoint, {
          method: 'POST',
          headers,
          body,
          signal: AbortSignal.timeout(TIMEOUT_MS),
        });
        const answer = await response.text();
        if (!response.ok) throw new Error(`${endpoint} answered ${response.status}: ${answer.slice(0, 200)}`);
      }
    },
    final(events) {
      for (const body of bodiesOf(sampled(events), BODY.final)) {
        send(endpoint, { method: 'POST', headers, body, keepalive: true }).catch(ignore);
      }
    },
  };
}
