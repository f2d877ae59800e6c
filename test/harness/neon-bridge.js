// Neon's protocol for SQL over HTTP in front of a real PostgreSQL, on loopback.
import { json } from 'node:stream/consumers';
import { listen } from '../../scripts/test/site.js';
import { CLIENTS } from './clients.js';

const AS_TEXT = { getTypeParser: () => (text) => text };

export async function startNeonBridge(postgresPort) {
  const pool = await CLIENTS.pg.connect(postgresPort);
  const site = await listen(async (request, response) => {
    const { query, params } = await json(request);
    const [status, answer] = await pool.query({ text: query, values: params, rowMode: 'array', types: AS_TEXT }).then(
      ({ command, rowCount, rows, fields }) => [200, { command, rowCount, rows, fields }],
      ({ message, code }) => [400, { message, code }],
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
  });
  return { url: site.url, stop: () => site.stop().then(() => pool.end()) };
}
