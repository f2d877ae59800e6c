// `npm run demo`. PORT chooses the port.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { bundle } from '../../scripts/build/bundle.js';
import { root } from '../../scripts/run.js';
import { listen } from '../../scripts/test/site.js';
import { jsonAt } from './api.js';
import { type Answer, answerNotebook } from './notebook.js';

const source = (name: string): string => readFileSync(join(root, 'demo/app', name), 'utf8');

const files = new Map<string, [type: string, body: string]>([
  ['/', ['text/html', source('index.html')]],
  ['/style.css', ['text/css', source('style.css')]],
  ['/icon.svg', ['image/svg+xml', source('icon.svg')]],
  ['/manifest.json', ['application/manifest+json', source('manifest.json')]],
  ['/main.js', ['text/javascript', (await bundle('demo/app/main.ts', { minify: true }))[0].text]],
]);
const manifest = [...files].map(([url, [, body]]) => ({
  url,
  revision: createHash('sha256').update(body).digest('hex'),
}));
const define = { FILES: JSON.stringify(manifest) };
const [worker] = await bundle('demo/app/service-worker.ts', { define, format: 'iife', minify: true });
files.set('/service-worker.js', ['text/javascript', worker.text]);

const serve = (port: number): ReturnType<typeof listen> =>
  listen(async (request, response) => {
    const { url = '/', headers } = request;
    const path = url.split('?')[0];
    const json = jsonAt(path);
    // The page's controls arrive as headers.
    if (path.startsWith('/api/')) await pause(Math.min(Number(headers['x-latency']) || 0, 10_000));
    if (headers['x-fail']) return void response.writeHead(503).end();
    if (path.startsWith('/api/notebook')) {
      const [status, answer] = await answerNotebook(request, path).catch(
        (): Answer => [400, { problem: 'Bad request.' }],
      );
      response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store' });
      return void response.end(JSON.stringify(answer));
    }
    const [type, body] = files.get(path) ?? ['application/json', json];
    response.writeHead(body ? 200 : 404, { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-cache' });
    response.end(body);
  }, port);

// A fixed port keeps the origin, and so the stored entries, from one run to the next.
const { url } = process.env.PORT ? await serve(Number(process.env.PORT)) : await serve(5180).catch(() => serve(0));
console.log(`The Stashline demo is at ${url}`);
