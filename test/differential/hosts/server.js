// Serves the site with the runtime's own server. Node has none for a fetch handler, and Hono's adapter is the usual one.
import process from 'node:process';
import { site } from '../site.js';

const hostname = '127.0.0.1';
const fetch = (request, host) => site(request, host, process.env.ORIGIN);
const announce = ({ port }) => console.log(`http://${hostname}:${port}`);

if (globalThis.Deno) Deno.serve({ hostname, port: 0, onListen: announce }, fetch);
else if (globalThis.Bun) {
  const routes = { '/:page/:token': fetch };
  announce(Bun.serve({ hostname, port: 0, routes, fetch, websocket: { message() {} } }));
} else (await import('@hono/node-server')).serve({ hostname, port: 0, fetch }, announce);
