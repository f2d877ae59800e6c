import { inBrowser, onBun } from '../../runtime/detect.js';
import { withMembersOf } from '../host-objects.js';

/** What the constructor takes from a Request that it is given, and must be told when it is given a URL. */
function settingsOf(request: Request): RequestInit {
  const { method, redirect, credentials, integrity, keepalive, referrerPolicy, cache, mode, referrer } = request;
  const { cf } = request as { cf?: unknown };
  const settings = { method, redirect, credentials, integrity, keepalive, referrerPolicy, cache, cf };
  const ofBrowser = inBrowser() && { referrer, mode: mode === 'navigate' ? 'same-origin' : mode };
  return Object.fromEntries(Object.entries({ ...settings, ...ofBrowser }).filter(([, value]) => value !== undefined));
}

/** A subclass works out its own members, such as Next's `nextUrl` and `cookies`, from the new URL and headers. */
function ofSameClass(original: Request, url: string, init: RequestInit): Request | undefined {
  try {
    const copy = new (Object.getPrototypeOf(original).constructor as typeof Request)(url, init);
    return copy.url === url && copy.method === original.method ? copy : undefined;
  } catch {
    // Its constructor takes something else.
    return undefined;
  }
}

/** Bun's `cookies` must show only those that the copy has, and still set them for the visitor. */
function withOwnCookies(original: Request, copy: Request): Request {
  if (!onBun() || !('cookies' in original) || 'cookies' in copy) return copy;
  const cookies = new (Object(globalThis).Bun.CookieMap)(copy.headers.get('cookie') ?? '');
  for (const method of ['set', 'delete']) {
    const own = cookies[method].bind(cookies);
    cookies[method] = (...args: unknown[]): void => {
      own(...args);
      Object(original.cookies)[method](...args);
    };
  }
  return Object.assign(copy, { cookies });
}

/**
 * A request like the original, without its body unless `changes` has one. It is built from parts: the original may be
 * a proxy, which the constructor refuses, or closed, as Deno's is once it has been answered.
 */
export function copyRequest(original: Request, url: string, changes: RequestInit): Request {
  const init = { ...settingsOf(original), ...changes };
  const copy = ofSameClass(original, url, init) ?? new Request(url, init);
  return withMembersOf(original, withOwnCookies(original, copy));
}
