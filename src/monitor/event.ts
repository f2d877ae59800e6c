// The one way that an event gets into a monitor, from a cache, a file or a request: known fields, bounded and masked.
import type { Mask } from './mask.js';
import { cutPreview } from './preview.js';
import type { EventFilter, KeyAddress, MonitorEvent } from './types.js';

const LABELS = ['instance', 'cache', 'namespace', 'store', 'tier', 'reason', 'code'] as const;
export const NUMBERS = ['duration', 'size', 'rawSize', 'ttl', 'weight'] as const;
/** A CSV export has these in `message`. */
const OUTBOX_COUNTS = ['waiting', 'failed'] as const;
export const NUMERIC = [...NUMBERS, ...OUTBOX_COUNTS] as const;
export const FLAGS = ['renewed', 'ok'] as const;

/** In the order of an export's columns. */
export const FIELDS = [
  'time',
  'type',
  'key',
  ...LABELS,
  ...NUMBERS,
  ...FLAGS,
  'tags',
  'message',
  'value',
  'valueType',
] as const;

const LONGEST_TEXT = 1024;
const MOST_TAGS = 128;
const LAST_DATE = 8.64e15;

/** Keeps both ends, where keys tend to differ. */
export const cut = (text: string, length = LONGEST_TEXT): string =>
  text.length > length ? `${text.slice(0, length - 101)}…${text.slice(-100)}` : text;

/** `undefined` for anything that is not an event. */
export function toEvent(input: unknown, mask: Mask, previewSize: number): MonitorEvent | undefined {
  const given: Record<string, unknown> = Object(input);
  const { type, key, message, value, valueType, tags } = given;
  const time = typeof given.time === 'string' ? Date.parse(given.time) : given.time;
  if (typeof type !== 'string' || !type || typeof time !== 'number' || !(time >= 0 && time <= LAST_DATE))
    return undefined;

  const event: MonitorEvent = { time, type: cut(type, 200) };
  if (typeof key === 'string') event.key = cut(mask.text(key));
  for (const name of LABELS) if (typeof given[name] === 'string') event[name] = cut(mask.text(given[name]));
  for (const name of NUMERIC) {
    const number = given[name];
    if (typeof number === 'number' && number >= 0 && number < LAST_DATE) event[name] = number;
    else if (name === 'ttl' && (number === null || typeof number === 'number'))
      event.ttl = number !== null && number < 0 ? 0 : null;
  }
  for (const name of FLAGS) if (typeof given[name] === 'boolean') event[name] = given[name];
  if (Array.isArray(tags) && tags.length) {
    event.tags = tags.slice(0, MOST_TAGS).flatMap((tag) => (typeof tag === 'string' ? cut(mask.text(tag), 200) : []));
  }
  if (typeof message === 'string') event.message = cut(mask.text(message));
  if (typeof value === 'string') event.value = cutPreview(mask.text(value), previewSize);
  if (typeof valueType === 'string') event.valueType = cut(valueType, 200);
  return event;
}

export const isInside = (namespace: string, outer: string): boolean =>
  namespace === outer || namespace.startsWith(`${outer}/`);

export const passes = (
  { time, namespace = '' }: MonitorEvent,
  { from = 0, until = Infinity, namespace: wanted }: EventFilter,
): boolean => time >= from && time <= until && (wanted === undefined || isInside(namespace, wanted));

export const concerns = ({ key, cache = '', namespace = '' }: MonitorEvent, address: KeyAddress): boolean =>
  key === address.key && cache === (address.cache ?? cache) && namespace === (address.namespace ?? namespace);
