import type { MonitorEvent } from '../types.js';

export const count = (number: number): string => number.toLocaleString('en');

const short = (number: number): string => `${Number(number.toPrecision(3))}`;

function scaled(number: number, units: [name: string, size: number][]): string {
  const [name, size] = units.filter(([, size], i) => !i || number >= size).at(-1) as [string, number];
  return `${short(number / size)} ${name}`;
}

export const bytes = (number: number): string =>
  scaled(number, [
    ['B', 1],
    ['kB', 1e3],
    ['MB', 1e6],
    ['GB', 1e9],
  ]);

export const span = (ms: number): string =>
  scaled(ms, [
    ['ms', 1],
    ['s', 1e3],
    ['min', 6e4],
    ['h', 3.6e6],
    ['d', 8.64e7],
  ]);

export const clock = (time: number): string => new Date(time).toLocaleTimeString([], { hourCycle: 'h23' });

export const moment = (time: number): string =>
  time < 8.64e15 ? new Date(time).toLocaleString([], { hourCycle: 'h23' }) : 'never';

export const namespaceName = (name = ''): string => name || '(none)';

export const typeOf = ({ type, renewed }: MonitorEvent): string => (renewed ? 'renew' : type);

export const detailOf = ({ tier, reason, ok, message, size, ttl, tags, duration, valueType }: MonitorEvent): string =>
  [
    valueType,
    duration !== undefined && span(duration),
    tier,
    reason,
    ok === false && 'failed',
    message,
    size !== undefined && bytes(size),
    typeof ttl === 'number' && `ttl ${span(ttl)}`,
    tags && `tags: ${tags.join(', ')}`,
  ]
    .filter(Boolean)
    .join(' · ');
