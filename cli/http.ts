// Reading a request's parameters and body, and refusing it.
import { Buffer } from 'node:buffer';
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { utf16In } from '../src/monitor/node/encoding.js';
import type { EventFilter } from '../src/monitor/types.js';
import { isPlainObject } from '../src/runtime/realm.js';
import { timeOf } from './log/loose-event.js';

export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly parameter?: string,
  ) {
    super(message);
  }
}

const MAX_BODY = 2 ** 20;
const MAX_LIMIT = 1000;

export function badParameter(name: string, expected: string): never {
  throw new Refusal(400, `The parameter "${name}" must be ${expected}.`, name);
}

function timeIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  // An unescaped plus in a time zone arrives as a space.
  const time = timeOf(text.replace(/(?<=:\d\d(\.\d+)?) (?=\d\d:\d\d$)/, '+'));
  return time ?? badParameter(name, 'milliseconds or seconds since 1970, or an ISO 8601 date');
}

/** `more` names the route's own parameters. */
export function filterOf(
  query: URLSearchParams,
  more: string[] = [],
  maxLimit = MAX_LIMIT,
): EventFilter & { limit: number | undefined } {
  const known = ['limit', 'namespace', 'from', 'until', ...more];
  for (const name of query.keys()) {
    if (!known.includes(name)) badParameter(name.slice(0, 60), `one of ${known.join(', ')}`);
    if (query.getAll(name).length > 1) badParameter(name, 'given once');
  }
  const limit = query.get('limit');
  if (limit !== null && !(/^[1-9]\d*$/.test(limit) && Number(limit) <= maxLimit)) {
    badParameter('limit', `a whole number from 1${maxLimit < Infinity ? ` to ${maxLimit}` : ''}`);
  }
  const [from, until] = [timeIn(query, 'from'), timeIn(query, 'until')];
  if ((from ?? 0) > (until ?? Infinity)) badParameter('from', 'no later than "until"');
  return {
    from,
    until,
    namespace: query.get('namespace') ?? undefined,
    limit: limit === null ? undefined : Number(limit),
  };
}

async function readBody(request: IncomingMessage): Promise<Buffer> {
  const tooLarge = (): Refusal => new Refusal(413, 'A body may take 1 MiB at most: send fewer events at a time.');
  if (Number(request.headers['content-length']) > MAX_BODY) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function parseJson(body: Buffer, expected: string): unknown {
  try {
    return JSON.parse(new TextDecoder(utf16In(body) ?? 'utf-8', { fatal: true }).decode(body));
  } catch {
    throw new Refusal(400, `The body must be JSON, in UTF-8: ${expected}.`);
  }
}

export const readEvents = async (request: IncomingMessage): Promise<unknown[]> =>
  [parseJson(await readBody(request), 'an event, or an array of events')].flat();

/** For a route that removes things: someone who sends it more than it knows expects less to be removed than would be. */
export async function readFields(
  request: IncomingMessage,
  query: URLSearchParams,
  known: string[],
): Promise<Record<string, unknown>> {
  for (const name of query.keys()) badParameter(name.slice(0, 60), 'left out, as this route takes no query');
  const body = await readBody(request);
  const fields = (body.toString().trim() ? parseJson(body, 'an object, or nothing') : undefined) ?? {};
  if (!isPlainObject(fields)) throw new Refusal(400, 'The body must be a JSON object, or nothing.');
  const expected = known.length ? `one of ${known.join(', ')}` : 'left out, as this route takes no fields';
  for (const name of Object.keys(fields)) if (!known.includes(name)) badParameter(name.slice(0, 60), expected);
  return fields as Record<string, unknown>;
}

/** Waits for a slow reader, so that nothing piles up in memory. Rejects if the reader has gone. */
export async function writeTo(response: ServerResponse, text: string, gone: AbortSignal): Promise<void> {
  gone.throwIfAborted();
  if (text && !response.write(text)) await once(response, 'drain', { signal: gone });
}
