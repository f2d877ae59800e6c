// Byte ranges (RFC 9110 §14): which one a request asks for, which one a response holds, and when two may be joined.
import { dateOf } from '../fields.js';

/** From `start` up to, and not including, `end`. */
export type Span = [start: number, end: number];

/** The one range that a request asks for. Anything else gets the whole body, as §14.2 allows. */
export function rangeOf(request: Headers, response: Headers, length: number): Span | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(request.get('range') ?? '') ?? [];
  if (!(first || last) || (first && last && Number(last) < Number(first))) return undefined;
  const condition = request.get('if-range');
  const validators = [response.get('etag'), response.get('last-modified')];
  if (condition !== null && (condition.startsWith('W/') || !validators.includes(condition))) return undefined;
  if (!first) return [Math.max(length - Number(last), 0), length];
  return [Number(first), last ? Math.min(Number(last) + 1, length) : length];
}

/** Where a body belongs in its file. The end and the length are unknown for a whole file of no stated length. */
export interface Placement {
  readonly start: number;
  readonly end?: number | undefined;
  readonly length?: number | undefined;
}

/** Reads a 206. It gives nothing for several ranges, for a file of unknown length, or for fields that disagree. */
export function placementOf(request: Headers, response: Headers): Record<keyof Placement, number> | undefined {
  const numbers = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(response.get('content-range') ?? '');
  if (!numbers) return undefined;
  const [, start, last, total] = numbers.map(Number);
  // An answer to `bytes=-n` is n bytes and ends the file. So a server that names one more has counted the end itself.
  const surplus = Number(last === total - 1 && request.get('range') === `bytes=-${last - start}`);
  const [end, length] = [last + 1 - surplus, total - surplus];
  const declared = Number(response.get('content-length') ?? end - start);
  return start < end && end <= length && declared === end - start ? { start, end, length } : undefined;
}

/**
 * What two responses must have in common for their bytes to be those of one file (§8.8.1): a strong ETag, or a
 * `Last-Modified` from before the second in which the response was made.
 */
export function strongValidator(headers: Headers, receivedAt: number): string | undefined {
  const etag = headers.get('etag') ?? '';
  if (etag && !etag.startsWith('W/')) return etag;
  const modified = dateOf(headers.get('last-modified')) ?? Infinity;
  return modified + 1000 <= (dateOf(headers.get('date')) ?? receivedAt) ? `${modified} ${etag}` : undefined;
}

/** How far the spans go from `start` with no gap. They are in the order of their starts. */
export const reachOf = (spans: readonly Span[], start: number): number =>
  spans.reduce((reach, [from, to]) => (from <= reach ? Math.max(reach, to) : reach), start);

export const overlapping = (spans: readonly Span[], [start, end]: Span): Span[] =>
  spans.filter(([from, to]) => from < end && to > start);
