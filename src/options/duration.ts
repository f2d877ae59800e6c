import { type Parser, refuse } from './parse.js';

/**
 * Milliseconds, text (`'90s'`, `'2 hours'`, `'1h 30m'`, `'PT2H'`), a `Temporal.Duration`, or `Infinity`.
 * Months and years have no fixed length and are refused.
 */
export type Duration = number | string | { readonly [Symbol.toStringTag]: string; total(unit: never): number };

const PART = /(\d+(?:\.\d+)?|\.\d+) ?([a-z]+) ?/y;
const ISO = /^p(?=.)(?:[\d.]+w)?(?:[\d.]+d)?(?:t(?=.)(?:[\d.]+h)?(?:[\d.]+m)?(?:[\d.]+s)?)?$/;
const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|wks?|weeks?)$/, 604_800_000],
];

function parseText(input: string): number {
  let rest = input.toLowerCase().trim().replace(/\s+/g, ' ');
  const sign = rest[0] === '-' ? -1 : 1;
  rest = rest.replace(/^[-+] ?/, '');
  const joined = rest.replaceAll(' ', '');
  if (ISO.test(joined)) rest = joined.replace(/[pt]/g, '');

  let total = 0;
  PART.lastIndex = 0;
  do {
    const part = PART.exec(rest);
    if (!part) return NaN;
    total += Number(part[1]) * (UNITS.find(([name]) => name.test(part[2]))?.[1] ?? NaN);
  } while (PART.lastIndex < rest.length);
  // 1.1 × 3,600,000 is not a whole number in binary.
  return (sign * Math.round(total * 1000)) / 1000;
}

/** An app passes the same few texts on every call, and parsing one takes longer than a hot hit. */
const parsed = new Map<string, number>();

function millisecondsOf(text: string): number {
  if (parsed.size > 100) parsed.clear();
  const ms = parsed.get(text) ?? parseText(text);
  parsed.set(text, ms);
  return ms;
}

/** A duration that may be negative, as a lifetime worked out from a deadline can be. */
export const signedDuration: Parser<number> = (input, name) => {
  const given = Object(input)[Symbol.toStringTag] === 'Temporal.Duration' ? String(input) : input;
  const ms = typeof given === 'string' && given.length <= 200 ? millisecondsOf(given) : given;
  return typeof ms === 'number' && !Number.isNaN(ms)
    ? ms
    : refuse(name, "a duration: milliseconds, or text with a unit up to weeks, like '90s' or '1h 30m'", given);
};

export const duration: Parser<number> = (input, name) => {
  const ms = signedDuration(input, name);
  return ms < 0 ? refuse(name, 'a duration of 0 or more', input) : ms;
};
