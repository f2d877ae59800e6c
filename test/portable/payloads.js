// The payloads of @octokit/webhooks-examples (MIT, Gregor Martynus and contributors).
import events from '@octokit/webhooks-examples/api.github.com/index.json' with { type: 'json' };
import { deflate } from 'stashline/deflate';
import { atPath, expect, onStores, SECRET, test } from './suite.js';

const payloads = events.flatMap(({ name, examples }) => examples.map((example, i) => [`${name}/${i}`, example]));
const open = (t, options) => t.cache({ encryption: { key: SECRET }, ...options });

const write = (kernel) => async (t) => {
  const cache = open(t);
  await Promise.all(payloads.map(([key, value]) => cache.set(key, value)));
  expect(cache.stats()).to.include({ kernel, sets: 329, persistent: true });
};

const read = (kernel) => async (t) => {
  const cache = open(t);
  const values = await Promise.all(payloads.map(([key]) => cache.get(key)));
  for (const [i, [key, value]] of payloads.entries()) expect(values[i], key).to.deep.equal(value);
  expect(cache.stats()).to.include({ kernel, hits: 329 });
};

onStores(
  'persistent',
  'the 329 payloads come back from an encrypted cache after a restart',
  write('wasm'),
  read('wasm'),
);

onStores(
  'persistent',
  'under a CSP that forbids WASM the JavaScript kernel reads what WASM wrote, and WASM what the JavaScript kernel wrote',
  write('wasm'),
  atPath('/csp', async (t) => {
    await read('js')(t);
    await write('js')(t);
  }),
  read('wasm'),
);

test('the payloads take a quarter of their JSON size, and a sixth with deflate, headers aside', async (t) => {
  const json = new TextEncoder().encode(payloads.map(([, value]) => JSON.stringify(value)).join('')).length;
  // Fixed header, id, salt, IV, tag and checksum.
  const headers = payloads.reduce((sum, [key]) => sum + 52 + `"default/:${key}"`.length + 28 + 16 + 8, 0);
  for (const [compression, ratio] of [
    ['lz4', 4],
    [deflate(), 6],
  ]) {
    t.store.calls.length = 0;
    const cache = open(t, { compression });
    await Promise.all(payloads.map(([key, value]) => cache.set(key, value)));
    const stored = t.calls('write').reduce((sum, { bytes }) => sum + bytes, 0);
    expect(stored - headers).to.be.within(json / 20, json / ratio);
  }
});
