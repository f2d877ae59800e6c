// Takes out of a request the cookies and query parameters that its rule ignores.
import type { Rule } from '../rules.js';

export type NameTest = (name: string) => boolean;

/** The other parameters stay exactly as they were written, which `URLSearchParams` would not see to. */
export function withoutParameters(url: string, isDropped: NameTest | undefined): string {
  const [, base, query] = /^([^?#]*)\?([^#]*)/.exec(url) ?? [];
  if (!isDropped || !query) return url;
  const pairs = query.split('&');
  const kept = pairs.filter((pair) => ![...new URLSearchParams(pair).keys()].some(isDropped));
  if (kept.length === pairs.length) return url;
  return kept.length ? `${base}?${kept.join('&')}` : base;
}

/** Says whether there were any to drop. */
export function dropCookies(headers: Headers, { ignoreCookies }: Rule): boolean {
  const field = ignoreCookies && headers.get('cookie');
  if (!field) return false;
  const pairs = field.split(';').map((pair) => pair.trim());
  const kept = pairs.filter((pair) => pair && !ignoreCookies(pair.split('=')[0].trim()));
  if (kept.length === pairs.length) return false;
  if (kept.length) headers.set('cookie', kept.join('; '));
  else headers.delete('cookie');
  return true;
}
