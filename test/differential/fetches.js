// What an app does with a fetch. Each scenario runs inside the runtime, and reports all that the app could see.
import { fingerprint, pause, TEXT_INTEGRITY } from './content.js';

const inBrowser = 'document' in globalThis;

const headOf = (response) => {
  const { status, statusText, ok, url, redirected, type, headers } = response;
  return { status, statusText, ok, url, redirected, type, headers: [...headers], clonedUrl: response.clone().url };
};

/** A clone that is never read would keep the connection open. */
const quietHeadOf = ({ status, headers }) => ({ status, headers: [...headers] });

const all = async (response) => ({
  ...headOf(response),
  hasBody: !!response.body,
  body: await response.arrayBuffer().then(
    (buffer) => fingerprint(new Uint8Array(buffer)),
    ({ name }) => name,
  ),
});

const get = (init) => async (fetch, url) => all(await fetch(url, init));

async function readByob(fetch, url) {
  const response = await fetch(url);
  const reader = response.body.getReader({ mode: 'byob' });
  const bytes = [];
  for (let step; !step?.done; bytes.push(...(step.value ?? []))) step = await reader.read(new Uint8Array(500));
  return { ...quietHeadOf(response), body: fingerprint(bytes) };
}

async function putInBucket(fetch, url, env) {
  const response = await fetch(url);
  return { ...quietHeadOf(response), size: (await env.BUCKET.put('key', response.body)).size };
}

const leave = (how) => async (fetch, url) => {
  const controller = new AbortController();
  const response = await fetch(url, { signal: controller.signal });
  const reader = response.body.getReader();
  const isStreamed = (await reader.read()).value.length > 0;
  if (how === 'cancel') await reader.cancel();
  else controller.abort();
  const drain = async () => ((await reader.read()).done ? 'ended' : drain());
  return { ...quietHeadOf(response), isStreamed, end: await drain().catch(({ name }) => name) };
};

function abortEarly(fetch, url) {
  const controller = new AbortController();
  pause(100).then(() => controller.abort());
  return fetch(url, { signal: controller.signal });
}

const post = { method: 'POST', body: 'a=1', headers: { 'x-own': 'yes' } };
const SERVERS = ['node', 'workerd', 'deno', 'bun'];
const BROWSERS = ['chromium', 'firefox'];
const STORED = { isStored: true };

/** By name: the origin's answer, what the app does, and `{ isStored, only, isCrossOrigin }`. */
export const FETCHES = {
  ...Object.fromEntries(
    ['gzip', 'br', 'deflate', 'zstd', 'x-gzip', 'twice', 'identity'].map((name) => [
      `${name} coding`,
      [name, get(), STORED],
    ]),
  ),
  'deflate with no header': ['raw-deflate', get(), { ...STORED, only: ['node', 'workerd', 'deno', ...BROWSERS] }],
  'an archive in gzip': ['archive', get(), STORED],
  'a text': ['text', get({ headers: { 'x-own': 'yes', 'accept-language': 'de' } }), STORED],
  'a slow body of known length': ['sized', get(), STORED],
  'a chunked body': ['chunked', get(), STORED],
  'no body': ['empty', get(), STORED],
  'a body over the limit': ['large', get()],
  'a BYOB reader': ['sized', readByob, { ...STORED, only: ['node', 'workerd', 'deno', ...BROWSERS] }],
  'a BYOB reader, unstored': ['unstored', readByob, { only: ['node', 'workerd', 'deno', ...BROWSERS] }],
  'a body put in R2': ['sized', putInBucket, { ...STORED, only: ['workerd'] }],
  'a body put in R2, unstored': ['unstored', putInBucket, { only: ['workerd'] }],
  'a range put in R2': [
    'file',
    (fetch, ...rest) => putInBucket((url) => fetch(url, { headers: { range: 'bytes=5-' } }), ...rest),
    { ...STORED, only: ['workerd'] },
  ],
  'a range': ['file', get({ headers: { range: 'bytes=999990-2000009' } }), STORED],
  'a range with no end': ['file', get({ headers: { range: 'bytes=0-' } }), STORED],
  'the last bytes': ['file', get({ headers: { range: 'bytes=-100' } }), STORED],
  integrity: ['text', get({ integrity: TEXT_INTEGRITY }), { ...STORED, only: ['node', ...BROWSERS] }],
  'a 404': ['missing', get()],
  'a 503': ['broken', get()],
  cookies: ['cookies', get()],
  "the app's own condition": ['text', get({ headers: { 'if-none-match': '"v1"' } })],
  'a redirect': ['moved', get()],
  'a manual redirect': ['moved', get({ redirect: 'manual' })],
  'a refused redirect': ['moved', get({ redirect: 'error' })],
  HEAD: ['text', get({ method: 'HEAD' })],
  POST: ['text', get(post)],
  'a Request': ['text', (fetch, url) => fetch(new Request(url, { headers: { 'x-own': 'yes' } })).then(all), STORED],
  'a Request as the options': [
    'text',
    (fetch, url) => fetch(url, new Request(url, post)).then(all),
    { only: [...SERVERS, 'firefox'] },
  ],
  'a URL with a fragment': [
    'text',
    (fetch, url) => fetch(new URL(`${url}#part`)).then(all),
    { ...STORED, only: ['node', 'deno', ...BROWSERS] },
  ],
  'the no-store mode': ['text', get({ cache: 'no-store' })],
  'no credentials, and no referrer': [
    'text',
    get(inBrowser ? { credentials: 'omit', referrerPolicy: 'no-referrer' } : {}),
    { ...STORED, only: BROWSERS },
  ],
  'another origin': ['text', get(), { ...STORED, only: BROWSERS, isCrossOrigin: true }],
  'another origin, no-cors': ['page', get({ mode: 'no-cors' }), { only: BROWSERS, isCrossOrigin: true }],
  'another origin, same-origin mode': ['text', get({ mode: 'same-origin' }), { only: BROWSERS, isCrossOrigin: true }],
  "Bun's own decoding turned off": ['br', get({ decompress: false }), { only: ['bun'] }],
  "workerd's own decoding turned off": ['gzip', get({ encodeResponseBody: 'manual' }), { only: ['workerd'] }],
  'a refused connection': ['refused', get()],
  'a cut connection': ['cut', get()],
  'an abort before the head': ['silent', abortEarly],
  'an abort in the body': ['endless', leave('abort')],
  'an abort in an unstored body': ['endless-unstored', leave('abort')],
  'a cancelled body': ['endless', leave('cancel')],
  'a cancelled event stream': ['events', leave('cancel')],
};

export const observeFetch = async (name, fetch, url, env) =>
  Promise.resolve(FETCHES[name][1](fetch, url, env)).catch((error) => ({ thrown: error.name }));
