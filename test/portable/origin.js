// An origin that is a function, so that HTTP cases run inside every runtime.
import { cachedHandler, createFetch } from 'stashline/http';

// In a browser it is the page's own, as validators are not added for other origins.
export const URL_A = `${globalThis.document?.location.origin ?? 'https://api.test'}/a`;

// A browser's Request drops the Cookie field, and its Response drops Set-Cookie.
export const SERVERS = ['node', 'workerd', 'deno', 'bun'];

/** Answers with `answer(request, count)`: a Response, or the headers for a body that is the count. */
export function origin(answer) {
  const send = async (request) => {
    const count = send.requests.push(request);
    const made = typeof answer === 'function' ? await answer(request, count) : answer;
    return made instanceof Response ? made : new Response(String(count), { headers: made });
  };
  return Object.assign(send, { requests: [] });
}

export const lasting = (seconds, more = '') => ({ 'cache-control': `max-age=${seconds}${more && `, ${more}`}` });

/** A cached fetch over an origin. `text` gives a body, and `report` the `Cache-Status`. */
export function client(t, answer, options, cache = t.cache()) {
  const send = origin(answer);
  const f = createFetch(cache, { fetch: send, shared: false, ...options });
  return {
    f,
    cache,
    requests: send.requests,
    text: async (url = URL_A, init = undefined) => (await f(url, init)).text(),
    async report(url = URL_A, init = undefined) {
      const response = await f(url, init);
      await response.arrayBuffer();
      return response.headers.get('cache-status');
    },
  };
}

/** A cached handler over an origin. `texts` gives the bodies of some visits, joined. */
export function site(t, answer, options) {
  const render = origin(answer);
  const handler = cachedHandler(t.cache(), render, options);
  const visit = (path, init) => handler(new Request(`https://site.test${path}`, init));
  const texts = async (...paths) => {
    let seen = '';
    for (const path of paths) seen += await (await visit(path)).text();
    await t.idle();
    return seen;
  };
  return { handler, visit, texts, requests: render.requests };
}

/** A body that the case feeds. */
export function feed() {
  const parts = { cancelled: false };
  parts.stream = new ReadableStream({
    start(controller) {
      parts.push = (text) => controller.enqueue(new TextEncoder().encode(text));
      parts.end = () => controller.close();
      parts.fail = (error) => controller.error(error);
    },
    cancel() {
      parts.cancelled = true;
    },
  });
  return parts;
}

export const nextText = async (reader) => new TextDecoder().decode((await reader.read()).value);
