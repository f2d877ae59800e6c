// The app that each server runtime hosts. `x-case` names the scenario, and `x-via` the way through the cache, if any.
import { createCache } from 'stashline';
import { honoCache } from 'stashline/hono';
import { cachedHandler, createFetch } from 'stashline/http';
import { observeFetch } from './fetches.js';
import { HANDLERS } from './handlers.js';
import { buildApp } from './hono-apps.js';

let skipped = 0;
const cache = createCache({ clock: () => Date.now() + skipped });
let notes = [];

const OPTIONS = {
  cached: { ttl: '1m' },
  /** A stale page could stand in, so the handler may have to go on alone. */
  guarded: { ttl: '1m', staleIfError: '1h' },
  bypassed: { strategy: 'network-only' },
};

const CONTROLS = {
  skip(ms) {
    skipped += ms;
  },
  takeNotes() {
    const taken = notes;
    notes = [];
    return taken;
  },
  fetch({ name, via, url }, host) {
    const through =
      via === 'plain' ? fetch : createFetch(cache, { shared: false, ...(via === 'bypassed' && OPTIONS.bypassed) });
    return observeFetch(name, (...args) => through(...args), url, host);
  },
};

/** `host` is the second argument of the runtime's handlers. */
export async function site(request, host, origin) {
  const control = CONTROLS[new URL(request.url).pathname.slice(1)];
  if (control) return Response.json((await control(await request.json(), host)) ?? null);

  const [kind, name] = request.headers.get('x-case').split(': ');
  const options = OPTIONS[request.headers.get('x-via')];
  if (kind === 'Hono') return buildApp(name, options && honoCache(cache, options)).fetch(request, host);

  const note = (what) => void notes.push(what);
  const handler = (given, host) => {
    const { method, url, headers } = given;
    note({ method, url, headers: Object.fromEntries(headers) });
    return HANDLERS[name][0](given, { host, origin, note });
  };
  try {
    return await (options ? cachedHandler(cache, handler, options) : handler)(request, host);
  } catch (error) {
    return new Response(`Thrown: ${error.name}: ${error.message}`, {
      status: 599,
      headers: { 'cache-status': 'thrown' },
    });
  }
}
