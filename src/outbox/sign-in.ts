// Guesses at what has to do with signing in. A wrong guess must lose nothing: it pauses a write, or tells its caller.

const SIGN_IN_SEGMENT = /(^|\/)(log|sign)[-_]?(in|on)($|[/.])/i;
const SIGN_IN = /(^|[/._-])(log|sign)[-_]?(in|on)($|[/._-])/i;
const AUTHENTICATION = /(^|[/._-])(sso|saml2?|cas|o?auth2?|authori[sz]e|authenticate|sessions?\/new|portal)($|[/._-])/i;
const WAY_BACK = /[?&](next|return_?(to|url)|redirect_?(to|ur[il]))=/i;

const withoutQuery = (url: string): string => url.split(/[?#]/)[0];

/** A page that changes a password has several fields for one, or names the new one. */
const asksForPassword = (html: string): boolean =>
  html.match(/type\s*=\s*["']?password/gi)?.length === 1 && !html.includes('new-password');

/** Whether a redirect seems to lead to a sign-in page. `page` is the text found there, unless that is JSON. */
export function isSignInPage(url: string, page: string | undefined): boolean {
  const place = withoutQuery(url);
  if (page === undefined) return SIGN_IN_SEGMENT.test(place);
  return SIGN_IN.test(place) || AUTHENTICATION.test(place) || WAY_BACK.test(url) || asksForPassword(page);
}

/** Whether a request is itself a login or a logout, by the end of its path. */
export const isSignInRequest = (url: string): boolean =>
  /\/(log|sign)[-_]?(in|out)(\.\w+|\/)?$/i.test(withoutQuery(url));

/** Whether a form, JSON or a GraphQL query has a field for a password in its first 100 kB. */
export const hasPassword = (body: ArrayBuffer | null): boolean =>
  !!body &&
  /(pass(word|wd|phrase|code)|pwd)\w{0,20}(%5D|\])?\\?["=:]/i.test(new TextDecoder().decode(body.slice(0, 100_000)));
