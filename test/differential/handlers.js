// What a handler does with a request. Each runs behind the runtime's own server, and is visited over a socket.
import { LARGE, patterned, pause, TEXT } from './content.js';

const encode = (text) => new TextEncoder().encode(text);
const PLAIN_TEXT = { 'content-type': 'text/plain' };

function slowStream(onCancel) {
  let count = 0;
  return new ReadableStream({
    async pull(controller) {
      await pause(count ? 60 : 0);
      if (onCancel || count < 2) controller.enqueue(encode(TEXT));
      else controller.close();
      count++;
    },
    cancel: onCancel,
  });
}

async function precompressed() {
  const body = await new Response(new Response(TEXT).body.pipeThrough(new CompressionStream('gzip'))).arrayBuffer();
  return new Response(body, { headers: { ...PLAIN_TEXT, 'content-encoding': 'gzip' }, encodeBody: 'manual' });
}

function upgrade(request, { host }) {
  if (globalThis.Bun) return void host.upgrade(request);
  if (globalThis.Deno) return Deno.upgradeWebSocket(request).response;
  const [client, server] = Object.values(new WebSocketPair());
  server.accept();
  server.close();
  return new Response(null, { status: 101, webSocket: client });
}

async function fromBucket({ BUCKET }, length) {
  if (!(await BUCKET.head(`${length}`))) await BUCKET.put(`${length}`, patterned(length));
  return new Response((await BUCKET.get(`${length}`)).body);
}

async function bunFile(length) {
  const path = `${process.env.TEST_DIR}/${length}.mp4`;
  await Bun.write(path, patterned(length));
  return new Response(Bun.file(path));
}

const proxy =
  (answer, change = (response) => response) =>
  async (request, { origin }) => {
    const range = request.headers.get('range');
    return change(await fetch(`${origin}/proxied/${answer}/x`, range ? { headers: { range } } : {}));
  };
const rebuilt = (response) => new Response(response.body, response);
const rewritten = (response) =>
  new HTMLRewriter().on('title', { element: (title) => void title.remove() }).transform(response);

const STORED = { isStored: true };
const CODINGS = ['gzip', 'br', 'deflate', 'zstd'];
const onWorkerd = { ...STORED, only: ['workerd'] };
const SHARED_REPLY = new Response(null, { status: 204, headers: { 'cache-control': 'no-store' } });

/** By name: the handler, and `{ isStored, only, visit }`, where `visit` is what the client sends. */
export const HANDLERS = {
  'a string': [() => new Response(TEXT), STORED],
  JSON: [() => Response.json({ a: 1 }, { headers: { 'x-note': 'a' }, statusText: 'Fine' }), STORED],
  bytes: [() => new Response(patterned(3000)), STORED],
  'bytes over the limit': [() => new Response(patterned(LARGE))],
  'no body': [() => new Response(null, { status: 204 }), STORED],
  'one Response for every visit': [() => SHARED_REPLY, { only: ['node'] }],
  'a slow stream': [() => new Response(slowStream(), { headers: PLAIN_TEXT }), STORED],
  'a private stream': [() => new Response(slowStream(), { headers: { ...PLAIN_TEXT, 'cache-control': 'private' } })],
  'a visitor who leaves a stream': [
    (_, { note }) => new Response(slowStream(() => note('cancelled'))),
    { visit: { leaves: true }, only: ['node', 'deno', 'bun'] },
  ],
  'a visitor who leaves before the head': [
    async ({ signal }, { note }) => {
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      note('aborted');
      return new Response('Half a page');
    },
    { visit: { leavesAfter: 150 }, only: ['node', 'bun'] },
  ],
  'two cookies': [
    () =>
      new Response(TEXT, {
        headers: [
          ['set-cookie', 'a=1'],
          ['set-cookie', 'b=2'],
        ],
      }),
  ],
  'a redirect': [() => Response.redirect('https://site.test/login', 302)],
  'a 404': [() => new Response('Not here', { status: 404 })],
  'a throw': [() => Promise.reject(new RangeError('Broken'))],
  HEAD: [() => new Response(TEXT), { visit: { method: 'HEAD' } }],
  POST: [
    async (request) => new Response(await request.text(), { status: 201 }),
    { visit: { method: 'POST', body: 'a=1' } },
  ],
  'an upgrade': [upgrade, { visit: { upgrades: true }, only: ['workerd', 'deno', 'bun'] }],
  'its own gzip': [precompressed, { ...STORED, only: ['node', 'deno', 'bun'] }],
  'its own gzip, on Workers': [precompressed, { only: ['workerd'] }],
  'text for Workers to encode': [() => new Response(TEXT, { headers: { 'content-encoding': 'br' } }), onWorkerd],
  ...Object.fromEntries(CODINGS.map((name) => [`a proxy for ${name}`, [proxy(name), STORED]])),
  ...Object.fromEntries(CODINGS.map((name) => [`a rebuilt proxy for ${name}`, [proxy(name, rebuilt), onWorkerd]])),
  'an HTMLRewriter over gzip': [proxy('gzip', rewritten), onWorkerd],
  'an HTMLRewriter that shortens': [
    proxy('page', (response) => rewritten(new Response(response.body, { headers: { 'content-length': '21' } }))),
    onWorkerd,
  ],
  'a proxy for a slow body of known length': [proxy('sized'), STORED],
  'a rebuilt proxy for a slow body of known length': [proxy('sized', rebuilt), STORED],
  'a proxy for a download over the limit': [proxy('large')],
  'a proxy for a range': [proxy('file'), { ...STORED, visit: { headers: { range: 'bytes=10-1500000' } } }],
  'an object in R2': [(_, { host }) => fromBucket(host, 3_000_000), onWorkerd],
  'an object in R2 over the limit': [(_, { host }) => fromBucket(host, LARGE), { only: ['workerd'] }],
  "Bun's file": [() => bunFile(3000), { ...STORED, only: ['bun'] }],
  "Bun's file over the limit": [() => bunFile(LARGE), { only: ['bun'] }],
  "Bun's address and params": [
    (request, { host }) => Response.json([host.requestIP(request).address, request.params.page]),
    { ...STORED, only: ['bun'], visit: { headers: { 'if-none-match': '"other"' } } },
  ],
  "a range of Bun's file": [() => bunFile(3000), { only: ['bun'], visit: { headers: { range: 'bytes=3-7' } } }],
  "the start of Bun's file": [
    async () => new Response((await (await bunFile(3000)).blob()).slice(0, 8)),
    { only: ['bun'], visit: { headers: { range: 'bytes=0-7' } } },
  ],
  "a slice of Bun's file": [
    async () => new Response((await (await bunFile(3000)).blob()).slice(3, 8)),
    { only: ['bun'], visit: { headers: { range: 'bytes=3-7' } } },
  ],
  'a condition on a private page': [
    ({ headers }) => {
      const fields = { etag: '"a"', 'cache-control': 'private' };
      return headers.has('if-none-match')
        ? new Response(null, { status: 304, headers: fields })
        : new Response(TEXT, { headers: fields });
    },
    { visit: { headers: { 'if-none-match': '"a"' } } },
  ],
  "Bun's cookies": [(request) => request.cookies.set('id', '1') ?? new Response(TEXT), { only: ['bun'] }],
  "Deno's address": [(_, { host }) => new Response(host.remoteAddr.hostname), { ...STORED, only: ['deno'] }],
};
