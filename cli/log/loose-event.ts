// Events that other programs and people have written, whose numbers may be text and whose times may be seconds.
import { FLAGS, NUMBERS, NUMERIC, toEvent } from '../../src/monitor/event.js';
import type { Mask } from '../../src/monitor/mask.js';
import type { MonitorEvent } from '../../src/monitor/types.js';

/** With both, the event lacks the field that the problem names. */
export interface Reading {
  readonly event?: MonitorEvent | undefined;
  readonly problem?: string | undefined;
}

export type ReadEvent = (input: unknown) => Reading;

const CHECKED = [...NUMBERS, ...FLAGS];

const numberOf = (input: unknown): unknown =>
  typeof input === 'string' && /^\s*[+-]?\d+(\.\d+)?(e[+-]?\d+)?\s*$/i.test(input) ? Number(input) : input;

/** Milliseconds since 1970, or `undefined`. A date such as 01/02/2026 could be either of two, so it is not one. */
export function timeOf(input: unknown): number | undefined {
  const given = numberOf(input);
  if (typeof given === 'string') {
    const time = /^\s*\d{4}-\d\d-\d\d|\b[a-z]{3,}\b.*\b\d{4}\b/i.test(given) ? Date.parse(given.trim()) : Number.NaN;
    return Number.isNaN(time) ? undefined : time;
  }
  if (typeof given !== 'number' || given < 0) return undefined;
  // From 2001 to 2286, a time has 10 digits in seconds, 16 in microseconds and 19 in nanoseconds.
  const scale = given >= 1e9 && given < 1e10 ? 1e3 : given >= 1e18 ? 1e-6 : given >= 1e15 && given < 2e15 ? 1e-3 : 0;
  return scale ? Math.round(given * scale) : given;
}

function tidied(input: unknown): Record<string, unknown> {
  const given: Record<string, unknown> = { ...Object(input) };
  given.time = timeOf(given.time);
  // Only the fields that need it are written: adding the absent ones would slow the reading of a large file.
  for (const name of NUMERIC) if (typeof given[name] === 'string') given[name] = numberOf(given[name]);
  for (const name of FLAGS) {
    const flag = given[name];
    if (typeof flag === 'string' && /^(true|false)$/i.test(flag)) given[name] = /^t/i.test(flag);
  }
  for (const name of ['key', 'namespace', 'instance'])
    if (typeof given[name] === 'number') given[name] = `${given[name]}`;
  if (typeof given.type === 'string') given.type = given.type.trim();
  if (typeof given.tags === 'string') given.tags = given.tags ? [given.tags] : [];
  return given;
}

export const eventReader =
  (mask: Mask, previewSize: number): ReadEvent =>
  (input) => {
    const given = tidied(input);
    const event = toEvent(given, mask, previewSize);
    if (!event) return { problem: 'An event needs a "type", and a "time" that is a number or an ISO 8601 date' };
    const unread = CHECKED.find((name) => (given[name] ?? '') !== '' && !(name in event));
    return { event, problem: unread && `An event's "${unread}" is not a plain number or boolean, and was left out` };
  };
