// A site whose API follows the Idempotency-Key draft, with cookie sessions that expire.
import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { listen } from '../../scripts/test/site.js';

const HTML = { 'content-type': 'text/html' };
const LOGIN_PAGE =
  '<!doctype html><form method="post"><input name="user"><input type="password" name="password"></form>';

export const sendPage = (response, status, html) => response.writeHead(status, HTML).end(html);

const sendJson = (response, status, body) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

/** `effects` has the text of each edit that took effect. `trouble` may answer in the API's place, and `work` holds it up. */
export async function startServer(scripts) {
  const sessions = new Set();
  const byKey = new Map();

  async function edit(request, response) {
    const body = await buffer(request);
    server.arrivals++;
    if (server.trouble?.(request, response)) return;
    if (!sessions.has(request.headers.cookie)) return server.signedOut(response);
    const key = /^"([^"]+)"$/.exec(request.headers['idempotency-key'])?.[1];
    if (!key) return sendJson(response, 400, { title: 'Idempotency-Key is missing, or is no string' });
    const earlier = byKey.get(key);
    if (earlier && !earlier.body.equals(body)) return sendJson(response, 422, { title: 'This key had another body' });
    if (earlier) return sendJson(response, ...(earlier.answer ?? [409, {}]));
    const entry = { body };
    byKey.set(key, entry);
    const status = (await server.work?.(response)) ?? 201;
    if (status === 201) server.effects.push(/text\W+(\w+)/.exec(body)[1]);
    entry.answer = [status, { id: server.effects.length }];
    return sendJson(response, ...entry.answer);
  }

  const site = await listen((request, response) => {
    const { pathname } = new URL(request.url, 'http://site');
    if (scripts[pathname]) return response.writeHead(200, { 'content-type': 'text/javascript' }).end(scripts[pathname]);
    if (pathname === '/api/login' || pathname === '/api/session') {
      const cookie = `session=${randomUUID()}`;
      sessions.add(cookie);
      return response.writeHead(204, { 'set-cookie': `${cookie}; Path=/; HttpOnly` }).end();
    }
    if (pathname.startsWith('/api/')) return edit(request, response).catch(() => response.destroy());
    if (pathname === '/login') return sendPage(response, request.method === 'GET' ? 200 : 405, LOGIN_PAGE);
    if (pathname === '/welcome') return sendPage(response, 200, '<!doctype html><h1>Welcome</h1>');
    return sendPage(response, 200, '<!doctype html><script type="module" src="/main.js"></script>');
  });

  const server = {
    ...site,
    effects: [],
    arrivals: 0,
    signedOut: (response) => sendJson(response, 401, {}),
    forgetKeys: () => byKey.clear(),
    expireSessions: () => sessions.clear(),
  };
  return server;
}

/** The connection ends with no answer. */
export const unreachable = (_, response) => response.destroy();
