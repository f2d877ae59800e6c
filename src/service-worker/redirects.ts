// A Response that a script has made cannot tell the page its final URL, which imports and stylesheets resolve against.
// So the page is redirected there, and the response waits here for the request that follows.
import { withoutFragment } from '../http/exchange.js';
import { cancelBody } from '../http/host-objects.js';

export interface Redirects {
  /** The response, or a redirect to where it came from. */
  follow(clientId: string, request: Request, response: Response): Response;
  take(clientId: string, request: Request): Response | undefined;
}

/** The browser follows at once, unless the page has gone. */
const WAIT = 10_000;

/** What the browser knows, and not what a script is shown. */
const carriesItsUrl = (response: Response): boolean => Reflect.get(Response.prototype, 'redirected', response);

export function createRedirects(): Redirects {
  const waiting = new Set<{ clientId: string; url: string; response: Response }>();
  return {
    follow(clientId, request, response) {
      const { redirected, url } = response;
      const isElsewhere = redirected && url !== withoutFragment(request.url);
      if (!isElsewhere || request.method !== 'GET' || carriesItsUrl(response)) return response;
      const item = { clientId, url, response };
      waiting.add(item);
      setTimeout(() => waiting.delete(item) && cancelBody(response), WAIT);
      return Response.redirect(url);
    },
    take(clientId, request) {
      const url = request.method === 'GET' && withoutFragment(request.url);
      const item = [...waiting].find((each) => each.clientId === clientId && each.url === url);
      if (item) waiting.delete(item);
      return item?.response;
    },
  };
}
