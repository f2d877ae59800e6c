import { type Duration, duration } from '../options/duration.js';
import { flag, optionsParser, type Parser, refuse } from '../options/parse.js';
import { isDate } from '../runtime/realm.js';

export interface CacheControlOptions {
  public?: boolean | undefined;
  private?: boolean | undefined;
  noCache?: boolean | undefined;
  noStore?: boolean | undefined;
  noTransform?: boolean | undefined;
  mustRevalidate?: boolean | undefined;
  immutable?: boolean | undefined;
  maxAge?: Duration | undefined;
  /** `max-age` for shared caches. */
  sMaxage?: Duration | undefined;
  staleWhileRevalidate?: Duration | undefined;
  staleIfError?: Duration | undefined;
}

export interface CacheHeadersOptions extends CacheControlOptions {
  expires?: Date | number | undefined;
  lastModified?: Date | number | undefined;
  /** Quoted for you unless it is already. `cache.hash(body)` makes a good one. */
  etag?: string | undefined;
}

const YEAR = 31_536_000;
const seconds: Parser<number> = (input, name) => {
  const ms = duration(input, name);
  return ms < Infinity ? Math.min(Math.floor(ms / 1000), 2 ** 31) : YEAR;
};

const httpDate: Parser<string> = (input, name) => {
  const date = new Date(isDate(input) || typeof input === 'number' ? input : Number.NaN);
  return Number.isNaN(date.getTime()) ? refuse(name, 'a Date or milliseconds since 1970', input) : date.toUTCString();
};

const entityTag: Parser<string> = (input, name) => {
  if (typeof input === 'string' && /^(W\/)?"[!#-~]*"$/.test(input)) return input;
  return typeof input === 'string' && /^[!#-~]+$/.test(input)
    ? `"${input}"`
    : refuse(name, 'printable ASCII with no space or inner quote', input);
};

const DIRECTIVES = {
  public: flag,
  private: flag,
  noCache: flag,
  noStore: flag,
  noTransform: flag,
  mustRevalidate: flag,
  immutable: flag,
  maxAge: seconds,
  sMaxage: seconds,
  staleWhileRevalidate: seconds,
  staleIfError: seconds,
};

function format(directives: Record<string, boolean | number>): string {
  if (directives.public && directives.private) refuse('private', 'left out when public is set', true);
  return Object.entries(directives)
    .filter(([, value]) => value !== false)
    .map(([name, value]) => name.replace(/[A-Z]/g, '-$&').toLowerCase() + (value === true ? '' : `=${value}`))
    .join(', ');
}

/**
 * Writes a `Cache-Control` field. `Infinity` stands for a year.
 *
 * @example
 * cacheControl({ public: true, maxAge: '5m' }); // 'public, max-age=300'
 */
export const cacheControl = (options: CacheControlOptions): string => format(optionsParser(DIRECTIVES)(options));

/**
 * Writes `Cache-Control`, `Expires`, `ETag` and `Last-Modified`, each only if asked for.
 *
 * @example
 * new Response(html, { headers: cacheHeaders({ maxAge: '1h', etag: cache.hash(html), lastModified: post.date }) });
 */
export function cacheHeaders(options: CacheHeadersOptions): Record<string, string> {
  const parse = optionsParser({ ...DIRECTIVES, expires: httpDate, lastModified: httpDate, etag: entityTag });
  const { expires, lastModified, etag, ...directives } = parse(options);
  const fields = { 'cache-control': format(directives), expires, etag, 'last-modified': lastModified };
  return Object.fromEntries(Object.entries(fields).filter((field): field is [string, string] => !!field[1]));
}
