import { once } from 'node:events';
import { createServer } from 'node:http';

/**
 * Serves `handle` on loopback, by default on a free port.
 * @param {import('node:http').RequestListener} handle
 */
export async function listen(handle, port = 0) {
  const server = createServer(handle).listen(port, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (server.address()).port}`,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

/**
 * Serves `scripts` by path. Any other path is a page that loads `/main.js`; `/csp` forbids WASM and eval.
 * @param {Record<string, string | Uint8Array>} scripts
 * @param {Record<string, string>} [headers]
 */
export const serveScripts = (scripts, headers) =>
  listen((request, response) => {
    const { pathname } = new URL(request.url ?? '/', 'http://site');
    const script = scripts[pathname];
    response.writeHead(200, {
      'content-type': script ? 'text/javascript' : 'text/html',
      ...(pathname === '/csp' && { 'content-security-policy': "script-src 'self'" }),
      ...headers,
    });
    response.end(script ?? '<!doctype html><meta charset="utf-8"><script type="module" src="/main.js"></script>');
  });
