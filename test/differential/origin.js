// A real server with one path for each way of answering: `/<route>/<answer>/<token>`. It notes what it receives.
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { listen } from '../../scripts/test/site.js';
import { LARGE, patterned, pause, TEXT } from './content.js';

const LASTING = { 'cache-control': 'max-age=60', etag: '"v1"', 'content-type': 'text/plain' };

/** A zstd frame of one raw block, as Node 20 has no encoder. */
function zstd(text) {
  const frame = Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0x60, 0, 0, 0, 0, 0]);
  frame.writeUInt16LE(text.length - 256, 5);
  frame.writeUIntLE((text.length << 3) | 1, 7, 3);
  return Buffer.concat([frame, Buffer.from(text)]);
}

/** By name, a `Content-Encoding` and TEXT in it. */
export const CODINGS = {
  gzip: ['gzip', gzipSync(TEXT)],
  br: ['br', brotliCompressSync(TEXT)],
  deflate: ['deflate', deflateSync(TEXT)],
  'raw-deflate': ['deflate', deflateRawSync(TEXT)],
  zstd: ['zstd', zstd(TEXT)],
  'x-gzip': ['x-gzip', gzipSync(TEXT)],
  twice: ['gzip, br', brotliCompressSync(gzipSync(TEXT))],
  identity: ['identity', Buffer.from(TEXT)],
};

/** Silence, as 8-bit WAV. */
export function audio(length) {
  const file = Buffer.alloc(length, 128);
  file.write('RIFF....WAVEfmt ....................data', 0, 'latin1');
  for (const [at, value] of Object.entries({
    4: length - 8,
    16: 16,
    20: 0x10001,
    24: 48_000,
    28: 48_000,
    32: 0x80001,
    40: length - 44,
  })) {
    file.writeUInt32LE(value, Number(at));
  }
  return file;
}

const whole =
  (body, headers, status = 200) =>
  (_, response) =>
    response.writeHead(status, { ...LASTING, 'content-length': Buffer.byteLength(body), ...headers }).end(body);

export const ranged = (file, headers) => (request, response) => {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  const fields = { 'accept-ranges': 'bytes', ...headers };
  if (first === undefined) return whole(file, fields)(request, response);
  const start = first ? Number(first) : file.length - Number(last);
  const end = first && last ? Math.min(Number(last) + 1, file.length) : file.length;
  const range = { 'content-range': `bytes ${start}-${end - 1}/${file.length}` };
  return whole(file.subarray(start, end), { ...fields, ...range }, 206)(request, response);
};

const slowly = (headers) => async (_, response) => {
  response.writeHead(200, { ...LASTING, ...headers }).write(TEXT.slice(0, 100));
  await pause(80);
  response.end(TEXT.slice(100));
};

const endless = (headers) => (_, response) => response.writeHead(200, { ...LASTING, ...headers }).write(TEXT);
const movedTo = (answer) => (request, response) =>
  response.writeHead(302, { location: `/elsewhere/${answer}/${request.url.split('/').pop()}` }).end();
/** A page reuses what is fresh without asking its service worker. */
const asFile = (type) => ({ 'content-type': type, 'cache-control': 'no-cache' });
const SCRIPT = asFile('text/javascript');

const ANSWERS = {
  ...Object.fromEntries(
    Object.entries(CODINGS).map(([name, [coding, body]]) => [name, whole(body, { 'content-encoding': coding })]),
  ),
  text: whole(TEXT, { 'x-note': 'a, b', 'content-language': 'en' }),
  archive: whole(gzipSync(gzipSync(TEXT)), { 'content-encoding': 'gzip', 'content-type': 'application/gzip' }),
  sized: slowly({ 'content-length': TEXT.length }),
  chunked: slowly(),
  unstored: slowly({ 'content-length': TEXT.length, 'cache-control': 'no-store' }),
  large: whole(patterned(LARGE)),
  file: ranged(patterned(2_500_000)),
  empty: (_, response) => response.writeHead(204, LASTING).end(),
  missing: whole('Not here', { 'cache-control': 'no-store' }, 404),
  broken: whole('Down', { 'cache-control': 'no-store' }, 503),
  cookies: whole(TEXT, { 'set-cookie': ['a=1; Path=/none', 'b=2; Path=/none'], 'cache-control': 'no-store' }),
  moved: movedTo('text'),
  endless: endless(),
  'endless-unstored': endless({ 'cache-control': 'no-store' }),
  events: endless({ 'content-type': 'text/event-stream' }),
  silent() {},
  refused: (_, response) => response.destroy(),
  cut: (_, response) =>
    response
      .writeHead(200, { ...LASTING, 'content-length': 9999 })
      .write(TEXT, () => pause(50).then(() => response.destroy())),
  module: whole('export const url = import.meta.url;', SCRIPT),
  'moved-module': movedTo('module'),
  sheet: whole('body { --from: url(a.png) }', asFile('text/css')),
  worker: whole('postMessage(location.pathname)', SCRIPT),
  'moved-worker': movedTo('worker'),
  image: whole('<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>', asFile('image/svg+xml')),
  page: whole('<title>A page</title>', asFile('text/html')),
  'moved-page': movedTo('page'),
  audio: ranged(audio(300_000), asFile('audio/wav')),
};

/** `files` are served by path, and not noted. */
export async function startOrigin(files = {}) {
  let received = [];
  const server = await listen(async (request, response) => {
    const { method, url, headers } = request;
    if (url in files)
      return response.writeHead(200, url.endsWith('.js') ? SCRIPT : { 'content-type': 'text/html' }).end(files[url]);
    const answer = ANSWERS[url.split('/')[2]];
    if (!answer) return response.writeHead(404).end();

    const note = { method, url, headers, body: String(Buffer.concat(await request.toArray())), isOpen: true };
    received.push(note);
    // A client tries again if a connection that it has used before is dropped.
    response.shouldKeepAlive = false;
    response.on('close', () => Object.assign(note, { isOpen: false }));
    response.setHeader('access-control-allow-origin', '*').setHeader('access-control-expose-headers', 'x-note');
    const isSame = headers['if-none-match'] === LASTING.etag && !url.includes('/moved');
    return isSame
      ? response.writeHead(304, { 'cache-control': 'max-age=60', etag: LASTING.etag }).end()
      : answer(request, response);
  });
  return {
    ...server,
    /** What has come since the last call. It waits a while for each connection's end, which a client's abort causes. */
    async take() {
      for (let i = 0; i < 50 && received.some(({ isOpen }) => isOpen); i++) await pause(20);
      const taken = received;
      received = [];
      return taken;
    },
  };
}
