import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { checkHost, checkOrigin, checkToken } from './guard.js';
import { Refusal } from './http.js';
import { createRoutes, type Route } from './routes.js';
import { type Settings, UsageError } from './settings.js';
import { loadCaches } from './user-caches.js';

const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
};

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Stashline monitor</title>
<link rel="icon" href="data:,">
<script type="module" src="page.js"></script>
`;

const file =
  (type: string, body: string | Uint8Array): Route =>
  ({ response }) =>
    response.writeHead(200, { 'content-type': `${type}; charset=utf-8` }).end(body);

function answer(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, {
    'content-type': 'application/json',
    ...(status === 401 && { 'www-authenticate': 'Bearer' }),
  });
  response.end(`${JSON.stringify(body)}\n`);
}

/** Gives the URL once it is listening. */
export async function serveMonitor(settings: Settings): Promise<string> {
  if (statSync(settings.events, { throwIfNoEntry: false })?.isFile() === false) {
    throw new UsageError(`--events must be a file, and ${settings.events} is not`);
  }
  const routes: Record<string, Record<string, Route>> = {
    '/': { GET: file('text/html', PAGE) },
    '/page.js': { GET: file('text/javascript', readFileSync(new URL('page.js', import.meta.url))) },
    ...createRoutes(settings, settings.module ? await loadCaches(settings.module) : undefined),
  };

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = '', url = '' } = request;
    const [path, search] = url.split(/\?(.*)/s);
    checkHost(request, settings);
    if (!Object.hasOwn(routes, path)) throw new Refusal(404, 'There is no such route.');
    if (path.startsWith('/api/')) {
      const origin = checkOrigin(request, settings, path === '/api/events' && /^(POST|OPTIONS)$/.test(method));
      if (origin) response.setHeader('access-control-allow-origin', origin).setHeader('vary', 'origin');
      if (origin && method === 'OPTIONS') {
        response
          .writeHead(204, {
            'access-control-allow-headers': 'authorization, content-type',
            'access-control-max-age': '600',
          })
          .end();
        return;
      }
      if (path !== '/api/health') checkToken(request, settings);
    }
    const route = routes[path][method];
    if (!route) {
      response.setHeader('allow', Object.keys(routes[path]).join(', '));
      throw new Refusal(405, `This route does not take ${method}.`);
    }
    const leaving = new AbortController();
    response.on('close', () => leaving.abort());
    const result = await route({ request, response, query: new URLSearchParams(search), gone: leaving.signal });
    if (!response.headersSent) answer(response, 200, result);
  }

  const server = createServer((request, response) => {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    handle(request, response).catch((error: Error) => {
      if (response.headersSent) return response.destroy();
      const { status = 500, parameter } = error instanceof Refusal ? error : ({} as Refusal);
      return answer(response, status, { error: error.message, parameter });
    });
  });
  await once(server.listen(settings.port, settings.host), 'listening').catch((error) => {
    throw error.code === 'EADDRINUSE'
      ? new UsageError(`Port ${settings.port} is in use: choose another with --port`)
      : error;
  });
  const host = settings.host.includes(':') ? `[${settings.host}]` : settings.host;
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}
