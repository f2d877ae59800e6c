// Upstash's REST protocol in front of a real Redis, on loopback.
import { text } from 'node:stream/consumers';
import { listen } from '../../scripts/test/site.js';
import { CLIENTS } from './clients.js';

const MAX_REQUEST = 10 * 2 ** 20;

export async function startBridge(redisPort) {
  const redis = await CLIENTS.ioredis.connect(redisPort);
  const site = await listen(async (request, response) => {
    const encoding = request.headers['upstash-encoding'] === 'base64' ? 'base64' : 'utf8';
    const encode = (reply) =>
      Array.isArray(reply) ? reply.map(encode) : Buffer.isBuffer(reply) ? reply.toString(encoding) : reply;
    const run = ([command, ...args]) =>
      redis.callBuffer(command, args).then(
        (reply) => ({ result: encode(reply) }),
        ({ message }) => ({ error: message }),
      );
    const sent = await text(request);
    const tooLarge = () => response.writeHead(400).end('{"error":"ERR max request size exceeded"}');
    if (sent.length > MAX_REQUEST) return tooLarge();
    const body = JSON.parse(sent);
    const answer = await (request.url === '/pipeline' ? Promise.all(body.map(run)) : run(body));
    if (JSON.stringify(answer).length > MAX_REQUEST) return tooLarge();
    response.writeHead(answer.error ? 400 : 200, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
  });
  return { url: site.url, stop: () => site.stop().then(() => redis.disconnect()) };
}
