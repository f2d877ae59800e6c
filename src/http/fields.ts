// Reads the header fields that caching depends on. Nothing here throws, whatever the text.

/** Splits at the commas that are outside quoted strings. */
export function listOf(field: string | null): string[] {
  const members = [''];
  let quoted = false;
  let escaped = false;
  for (const character of field ?? '') {
    if (character === ',' && !quoted) members.push('');
    else members[members.length - 1] += character;
    if (character === '"' && !escaped) quoted = !quoted;
    escaped = quoted && !escaped && character === '\\';
  }
  return members.map((member) => member.trim()).filter(Boolean);
}

export const namesOf = (field: string | null): string[] => listOf(field).map((name) => name.toLowerCase());

/** Directives by lower-case name. One without an argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

/**
 * Reads a `Cache-Control` field. Where a directive comes twice, the first counts.
 *
 * @example
 * parseCacheControl('public, max-age=60').get('max-age'); // '60'
 */
export function parseCacheControl(field: string | null): Directives {
  const directives = new Map<string, string>();
  for (const member of listOf(field)) {
    const at = `${member}=`.indexOf('=');
    const name = member.slice(0, at).toLowerCase();
    const argument = member.slice(at + 1);
    const isQuoted = argument.length > 1 && argument.startsWith('"') && argument.endsWith('"');
    // Of `private` and `private="x"` together, the bare one is the stricter.
    if (!directives.has(name) || !argument) directives.set(name, isQuoted ? argument.slice(1, -1) : argument);
  }
  return directives;
}

export const directivesOf = (headers: Headers): Directives => parseCacheControl(headers.get('cache-control'));

/** Delta-seconds as milliseconds, capped as RFC 9111 §1.2.2 says. */
export const secondsOf = (text: string | undefined): number | undefined =>
  text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) * 1000 : undefined;

/** The first member counts, and an invalid one is ignored (§5.1). A parameter is dropped, which errs towards stale. */
export const ageOf = (headers: Headers): number => secondsOf(listOf(headers.get('age'))[0]?.split(';')[0]) ?? 0;

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const TIME = '(?<time>(?:[01]\\d|2[0-3]):[0-5]\\d:[0-6]\\d)';
const DATE_FORMATS = [
  `^\\w{3}, (?<day>\\d\\d) (?<month>\\w{3}) (?<year>\\d{4}) ${TIME} gmt$`,
  `^\\w{3,6}day, (?<day>\\d\\d)-(?<month>\\w{3})-(?<year>\\d\\d) ${TIME} gmt$`,
  `^\\w{3} (?<month>\\w{3}) (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})$`,
];

/** The three formats of RFC 9110 §5.6.7. `Date.parse` would take `0` for a date, and some times for local ones. */
export function dateOf(field: string | null): number | undefined {
  const text = field?.toLowerCase() ?? '';
  const parts = DATE_FORMATS.map((format) => text.match(format)?.groups).find(Boolean);
  if (!parts || !MONTHS.includes(parts.month)) return undefined;
  const [hour, minute, second] = parts.time.split(':').map(Number);
  const year = Number(parts.year);
  const century = parts.year.length > 2 ? 0 : year < 70 ? 2000 : 1900;
  return Date.UTC(century + year, MONTHS.indexOf(parts.month), Number(parts.day), hour, minute, second);
}

/** The fields of a request that `isNotModified` reads. */
export const CONDITIONS = ['if-none-match', 'if-modified-since'];

const opaque = (etag: string): string => etag.replace(/^W\//, '');

/**
 * Whether a request's `If-None-Match` or `If-Modified-Since` says that the client has this response already.
 *
 * @example
 * if (isNotModified(request, headers)) return new Response(null, { status: 304, headers });
 */
export function isNotModified(
  request: Pick<Request, 'headers'>,
  responseHeaders: Headers | Record<string, string> | [string, string][],
): boolean {
  const headers = new Headers(responseHeaders);
  const etags = request.headers.get('if-none-match');
  if (etags !== null) {
    const etag = headers.get('etag');
    return etags === '*' || (!!etag && listOf(etags).map(opaque).includes(opaque(etag)));
  }
  const since = dateOf(request.headers.get('if-modified-since')) ?? -Infinity;
  return (dateOf(headers.get('last-modified')) ?? Infinity) <= since;
}
