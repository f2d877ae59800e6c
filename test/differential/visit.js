// A client that decodes and follows nothing, so that it reports what was on the socket.
import { request } from 'node:http';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import { fingerprint, TEXT } from './content.js';
import { CODINGS } from './origin.js';

const UPGRADE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
};
const DECODERS = {
  gzip: gunzipSync,
  br: brotliDecompressSync,
  deflate: inflateSync,
  zstd: (bytes) => (bytes.equals(CODINGS.zstd[1]) ? Buffer.from(TEXT) : undefined),
};

/** Node's adapter spells its default type one way, and the Response that it makes on demand another. */
const normalised = (name, value) => (name === 'content-type' ? value.replace('; ', ';') : value);

/** What a client makes of the bytes by their label. */
function contentOf(bytes, coding) {
  try {
    return fingerprint(coding && bytes.length ? DECODERS[coding](bytes) : bytes);
  } catch {
    return 'garbage';
  }
}

export const visit = (url, { method, body, headers, upgrades, leaves, leavesAfter }) =>
  new Promise((resolve) => {
    const fields = { 'accept-encoding': 'gzip, deflate, br, zstd', ...(upgrades && UPGRADE), ...headers };
    const asking = request(url, { method, headers: fields, agent: false });
    const headOf = ({ statusCode, statusMessage, headersDistinct }) => ({
      status: statusCode,
      statusText: statusMessage,
      headers: Object.entries(headersDistinct).flatMap(([name, values]) =>
        values.map((value) => [name, normalised(name, value)]),
      ),
    });
    asking.on('upgrade', (response, socket) => socket.destroy() && resolve(headOf(response)));
    asking.on('error', ({ code }) => resolve({ thrown: code }));
    asking.on('response', async (response) => {
      if (leaves) return response.once('data', () => asking.destroy() && resolve(headOf(response)));
      const bytes = await response.toArray().then(Buffer.concat, () => undefined);
      return resolve({
        ...headOf(response),
        body: bytes ? contentOf(bytes, response.headers['content-encoding']) : 'cut',
      });
    });
    if (leavesAfter) setTimeout(() => asking.destroy(), leavesAfter);
    asking.end(body);
  });
