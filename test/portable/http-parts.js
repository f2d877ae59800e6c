// Ranges, and bodies too long for one entry.
import { createCache, memoryStore } from 'stashline';
import { fingerprint, patterned } from '../differential/content.js';
import { client, lasting, site, URL_A } from './origin.js';
import { everyStore, expect, failure, keysOf, largeTest, onStores, pause, SECRET, test, until } from './suite.js';

const STRONG = { ...lasting(60), etag: '"v1"' };
const MB = 1_000_000;

/** Sends a stretch of the pattern as it is read. `shift` makes it another version. */
function streamOf(start, end, shift = 0) {
  let at = start;
  return new ReadableStream(
    {
      pull(controller) {
        if (at === end) return controller.close();
        const length = Math.min(300_000, end - at);
        controller.enqueue(patterned(length, at + shift));
        at += length;
      },
    },
    { highWaterMark: 0 },
  );
}

/** A server for one file, whose members a case may change. */
function fileOf(length, headers = STRONG) {
  const file = (request) => {
    if (file.isDown) throw new TypeError('offline');
    const { headers, shift, takesRanges, statesLength } = file;
    if (headers.etag && request.headers.get('if-none-match') === headers.etag)
      return new Response(null, { status: 304, headers });
    const [, first, last] = /(\d+)-(\d*)/.exec(takesRanges && request.headers.get('range')) ?? [];
    const [start, end] = [Number(first ?? 0), last ? Number(last) + 1 : length];
    const fields = {
      ...headers,
      ...(statesLength && { 'content-length': `${end - start}` }),
      ...(first && { 'content-range': `bytes ${start}-${end - 1}/${length}` }),
    };
    return new Response(streamOf(start, end, shift), { status: first ? 206 : 200, headers: fields });
  };
  return Object.assign(file, { headers, shift: 0, takesRanges: true, statesLength: true });
}

function player(t, file, options, cache) {
  const made = client(t, file, { maxBodySize: '30MB', ...options }, cache);
  /** Checks the bytes against the head, and gives the range and how it was served. */
  async function read(range, shift = file.shift) {
    const response = await made.f(URL_A, { headers: range ? { range: `bytes=${range}` } : {} });
    const bytes = new Uint8Array(await response.arrayBuffer());
    const start = Number(/\d+/.exec(response.headers.get('content-range'))?.[0] ?? 0);
    expect(fingerprint(bytes)).to.equal(fingerprint(patterned(bytes.length, start + shift)));
    await t.idle();
    return `${response.status} ${start}+${bytes.length} ${response.headers.get('cache-status').split('; ')[1]}`;
  }
  return { ...made, read, parts: async () => (await keysOf(made.cache)).filter((key) => key.startsWith('parts ')) };
}

everyStore('ranges of one file are joined, and any range within them is a hit', async (t) => {
  const { read } = player(t, fileOf(3000), {}, t.cache({ encryption: { key: SECRET } }));
  expect([await read('1000-1999'), await read('1200-1299'), await read('0-1499')]).to.eql([
    '206 1000+1000 fwd=uri-miss',
    '206 1200+100 hit',
    '206 0+1500 fwd=partial',
  ]);
  expect([await read('500-1800'), await read('2000-'), await read()]).to.eql([
    '206 500+1301 hit',
    '206 2000+1000 fwd=partial',
    '200 0+3000 hit',
  ]);
});

test('ranges that arrive together are all kept', async (t) => {
  const { read } = player(t, fileOf(3000));
  await Promise.all(['0-999', '1000-1999', '2000-'].map((range) => read(range)));
  expect(await read()).to.equal('200 0+3000 hit');
});

test('ranges are joined only under a strong validator, and never across versions', async (t) => {
  const [old, date] = ['Mon, 01 Jan 2024 00:00:00 GMT', 'Tue, 02 Jan 2024 00:00:00 GMT'];
  const validators = [
    [{ 'last-modified': old, date, etag: 'W/"a"' }, 'hit'],
    [{ 'last-modified': date, date }, 'fwd=partial'],
    [{ etag: 'W/"a"' }, 'fwd=partial'],
    [{}, 'fwd=partial'],
  ];
  for (const [i, [fields, outcome]] of validators.entries()) {
    const { read } = player(t, fileOf(100, { ...lasting(60), ...fields }), {}, t.cache({ name: `c${i}` }));
    await read('0-49');
    await read('50-');
    expect(await read('40-59')).to.equal(`206 40+20 ${outcome}`);
  }

  const file = fileOf(100);
  const { read, parts } = player(t, file);
  await read('0-49');
  Object.assign(file, { shift: 7, headers: { ...STRONG, etag: '"v2"' } });
  await read('50-');
  expect([(await parts()).length, await read('40-59')]).to.eql([2, '206 40+20 fwd=partial']);
});

test('a 206 that cannot be placed, or is not what it says, is given and not kept', async (t) => {
  const heads = [
    { 'content-range': 'bytes 0-4/*' },
    { 'content-range': 'bytes 0-7/10' },
    { 'content-range': 'bytes 0-2/10' },
    { 'content-range': 'bytes 0-4/3' },
    { 'content-range': 'bytes 0-4/99999999' },
    { 'content-type': 'multipart/byteranges; boundary=a' },
  ];
  for (const head of heads) {
    const { text, requests } = client(t, () => new Response('01234', { status: 206, headers: { ...STRONG, ...head } }));
    for (let i = 0; i < 2; i++)
      expect(await text(URL_A, { headers: { range: 'bytes=0-2' } }).finally(t.idle)).to.equal('01234');
    expect(requests, JSON.stringify(head)).to.have.length(2);
  }
});

largeTest('a long body is stored in parts that count towards the budget, with or without a length', async (t) => {
  for (const statesLength of [true, false]) {
    const file = Object.assign(fileOf(11 * MB + 5), { statesLength });
    const { read, parts, cache, f } = player(t, file, {}, t.cache({ name: `${statesLength}`, compression: false }));
    await read();
    file.isDown = true;
    expect([await read(), await read('9999999-10000001')]).to.eql([`200 0+${11 * MB + 5} hit`, '206 9999999+3 hit']);
    expect([(await parts()).length, Math.floor((await cache.usage()).bytes / MB)]).to.eql([13, 11]);
    await f.purge({ url: URL_A });
    expect(await parts()).to.eql([]);
  }
});

largeTest('a body over maxBodySize leaves no parts behind, though its length was not known', async (t) => {
  const file = Object.assign(fileOf(13 * MB), { statesLength: false });
  const { read, cache } = player(t, file, { maxBodySize: '12MB' });
  await read();
  expect(await keysOf(cache)).to.eql(['http salt']);
});

test('what a player read before it left is kept, and is given offline as far as it goes', async (t) => {
  const file = fileOf(20 * MB);
  const { f, read } = player(t, file);
  const reader = (await f(URL_A, { headers: { range: 'bytes=0-' } })).body.getReader();
  for (let size = 0; size < 2.5 * MB; ) size += (await reader.read()).value.length;
  await reader.cancel();
  await t.idle();
  file.isDown = true;
  expect([await read('0-2499999'), await read('100-')]).to.eql(['206 0+2500000 hit', '206 100+2699900 fwd=partial']);
  for (const range of ['0-9999999', '5000000-', undefined])
    expect((await failure(read(range))).message).to.equal('offline');
});

largeTest('an evicted part is fetched again, before or during the read', async (t) => {
  for (const [i, fields] of [{}, { takesRanges: false }, { headers: lasting(60) }].entries()) {
    const file = fileOf(3 * MB);
    const made = player(t, file, {}, t.cache({ name: `c${i}` }));
    const { read, parts, cache, requests } = made;
    Object.assign(file, fields, { takesRanges: true });
    await read('0-');
    Object.assign(file, fields);
    await cache.delete((await parts()).find((key) => key.includes(` ${MB}-`)));
    expect(await read()).to.include(`200 0+${3 * MB}`);
    expect([await read(), requests.length]).to.eql([`200 0+${3 * MB} hit`, 2]);
  }
});

test('a part that is lost during a read is never made up from another version', async (t) => {
  const file = fileOf(3 * MB);
  const { f, read, parts, cache } = player(t, file);
  await read('0-');
  const response = await f(URL_A);
  await cache.delete((await parts()).find((key) => key.includes(` ${2 * MB}-`)));
  Object.assign(file, { shift: 7, headers: { ...STRONG, etag: '"v2"' } });
  await failure(response.arrayBuffer());
  expect(await read()).to.equal(`200 0+${3 * MB} fwd=uri-miss`);
});

largeTest('a file larger than the budget still arrives whole each time', async (t) => {
  const { read } = player(
    t,
    fileOf(5 * MB),
    {},
    t.cache({ store: memoryStore({ maxBytes: '3MB' }), compression: false }),
  );
  for (let i = 0; i < 3; i++) expect(await read('0-')).to.include(`206 0+${5 * MB}`);
});

largeTest('a logout during a download leaves nothing of it', async (t) => {
  const { f, cache } = player(t, fileOf(8 * MB));
  const reader = (await f(URL_A, { headers: { range: 'bytes=0-' } })).body.getReader();
  let size = 0;
  while (size < 3 * MB) size += (await reader.read()).value.length;
  await cache.clear();
  for (let step; !step?.done; size += step.value?.length ?? 0) step = await reader.read();
  await t.idle();
  expect([size, await keysOf(cache)]).to.eql([8 * MB, []]);
});

test('the parts that a killed tab had yet to list go when the file is replaced', async (t) => {
  const file = fileOf(4.5 * MB, { ...lasting(60) });
  const { f, read, parts, cache } = player(t, file);
  await read('0-');
  // The index as it is in a download's first second.
  const [index] = await parts();
  await cache.update(index, ({ length, spans }) => ({ length, spans: spans.slice(0, 1) }));
  expect((await f(URL_A, { method: 'PUT' })).ok).to.equal(true);
  await t.idle();
  expect(await parts()).to.eql([]);
});

test('a 304 renews the parts for as long as it renews the response', async (t) => {
  const { read, requests } = player(t, fileOf(2 * MB));
  await read('0-');
  for (let day = 0; day < 6; day++) {
    t.clock.advance('20h');
    expect(await read('5-')).to.equal(`206 5+${2 * MB - 5} fwd=stale`);
  }
  expect(requests.map(({ headers }) => headers.has('if-none-match'))).to.eql([false, ...Array(6).fill(true)]);
});

test('a refresh replaces the parts without breaking the stale read', async (t) => {
  const file = fileOf(3 * MB);
  const { f, read, parts } = player(t, file, { strategy: 'stale-while-revalidate', ttl: '1s' });
  await read('0-');
  t.clock.advance('2s');
  Object.assign(file, { shift: 7, headers: { etag: '"v2"' } });
  const stale = await f(URL_A, { headers: { range: 'bytes=0-' } });
  await t.idle();
  expect(fingerprint(new Uint8Array(await stale.arrayBuffer()))).to.equal(fingerprint(patterned(3 * MB)));
  expect([await read('0-'), (await parts()).length]).to.eql([`206 0+${3 * MB} hit`, 4]);
});

largeTest("a handler's long download is stored in parts too", async (t) => {
  const { visit, requests } = site(t, fileOf(11 * MB), { maxBodySize: '20MB' });
  const size = async (headers) => (await (await visit('/film', { headers })).arrayBuffer().finally(t.idle)).byteLength;
  expect([await size(), await size({ range: 'bytes=-10' }), await size(), requests.length]).to.eql([
    11 * MB,
    10,
    11 * MB,
    1,
  ]);
});

test('a change to a file removes its parts, in a shared cache too', async (t) => {
  const { f, read, parts } = player(t, fileOf(100), { shared: true });
  await read('0-49');
  await f(URL_A, { method: 'PUT' });
  expect(await parts()).to.eql([]);
});

const V2 = { shift: 7, headers: { ...STRONG, etag: '"v2"' } };
const STALE_TOO = { maxStale: Infinity };
const OFFLINE = { staleIfError: '30d' };

/** Starts to read a body, and gives the reader once more than `size` bytes have come. */
async function readPast(response, size) {
  const reader = (await response).body.getReader();
  for (let read = 0; read <= size; ) read += (await reader.read()).value.length;
  return reader;
}

async function readRest(reader) {
  while (!(await reader.read()).done);
}

for (const [kind, length, range, statesLength] of [
  ['a range of the whole file', 4 * MB, '0-', true],
  ['a download', 14 * MB, undefined, true],
  ['a download of unknown length', 14 * MB, undefined, false],
]) {
  const declare = range ? test : largeTest;
  const headers = range ? { range: `bytes=${range}` } : {};
  async function storedAndChanged(t, options, cache) {
    const file = Object.assign(fileOf(length), { statesLength });
    const made = player(t, file, { ...OFFLINE, ...options }, cache);
    await made.read(range);
    const keys = await keysOf(made.cache, STALE_TOO);
    t.clock.advance('2m');
    Object.assign(file, V2);
    return { ...made, file, keys, begin: () => readPast(made.f(URL_A, { headers }), length - 2 * MB) };
  }

  declare(`the old version stays until the new one is whole, for ${kind}`, async (t) => {
    const { read, file, keys, cache, begin } = await storedAndChanged(t);
    await (await begin()).cancel();
    await t.idle();
    expect(await keysOf(cache, STALE_TOO)).to.eql(keys);
    const reader = await begin();
    file.isDown = true;
    const meanwhile = await player(t, file, OFFLINE).f(URL_A);
    expect(fingerprint(new Uint8Array(await meanwhile.arrayBuffer()))).to.equal(fingerprint(patterned(length)));
    await readRest(reader);
    await t.idle();
    expect(await read(range)).to.include(`+${length} hit`);
    expect((await keysOf(cache, STALE_TOO)).length).to.equal(keys.length);
    t.allow('offline');
  });

  declare(`a purge or a logout takes a new version that is not whole yet, for ${kind}`, async (t) => {
    for (const name of ['purge', 'change', 'logout']) {
      const { f, cache, begin } = await storedAndChanged(t, { shared: name === 'change' }, t.cache({ name }));
      const reader = await begin();
      if (name === 'logout') await cache.clear();
      else await (name === 'purge' ? f.purge({ url: URL_A }) : f(URL_A, { method: 'PUT' }));
      await readRest(reader);
      await t.idle();
      expect(
        (await keysOf(cache, STALE_TOO)).filter((key) => key !== 'http salt'),
        name,
      ).to.eql([]);
    }
  });
}

test('a new version replaces a pinned one at once where there is no room for both', async (t) => {
  const file = fileOf(4 * MB);
  const cache = t.cache({ store: memoryStore({ maxBytes: '6MB' }), compression: false });
  const { read, parts } = player(t, file, { pinned: true }, cache);
  await read('0-');
  t.clock.advance('2m');
  Object.assign(file, V2);
  await read('0-');
  expect([await read('0-'), (await parts()).length]).to.eql([`206 0+${4 * MB} hit`, 5]);
});

test('what a killed tab left of one new version goes when another arrives', async (t) => {
  const file = fileOf(4 * MB);
  const { read, cache } = player(t, file, OFFLINE);
  await read('0-');
  const before = await keysOf(cache);
  t.clock.advance('2m');
  for (const etag of ['"v2"', '"v3"', '"v4"']) {
    const tab = createCache({ store: t.store, clock: t.clock });
    Object.assign(file, { headers: { ...STRONG, etag } });
    await readPast(player(t, file, OFFLINE, tab).f(URL_A, { headers: { range: 'bytes=0-' } }), 2.5 * MB);
    await until(async () => (await cache.usage()).entries >= before.length + 4);
    await tab.close();
    expect((await cache.usage()).entries).to.be.below(before.length * 2);
  }
  Object.assign(file, V2, { headers: { ...STRONG, etag: '"v5"' } });
  await read('0-');
  expect((await keysOf(cache, STALE_TOO)).length).to.equal(before.length);
});

const OTHERS = Object.fromEntries(Array.from({ length: 50 }, (_, i) => [`other ${i}`, i]));

for (const [limit, budget, pinnedBytes, file] of [
  ['maxBytes', { maxBytes: '3MB' }, 0, fileOf(5 * MB)],
  ['maxEntries', { maxEntries: 60 }, 0, fileOf(59 * MB)],
  ['what the pinned entries leave', { maxBytes: '6MB' }, 2 * MB, fileOf(5 * MB)],
]) {
  onStores('budget', `nothing is evicted for a file that is over ${limit}`, async (t) => {
    const cache = t.cache({ store: t.makeStore(budget), compression: false });
    await cache.setMany(OTHERS);
    await cache.set('pinned', patterned(pinnedBytes), { pinned: true });
    const { f, parts } = player(t, file, { maxBodySize: '99MB' }, cache);
    await (await readPast(f(URL_A, { headers: { range: 'bytes=0-' } }), 4.5 * MB)).cancel();
    await t.idle();
    expect(cache.stats().evictions).to.equal(0);
    expect(await parts()).to.eql([]);
    t.allow('no room');
  });
}

largeTest('a body of unknown length is stored while it fits, and evicts nothing if it then does not', async (t) => {
  for (const [length, isKept] of [
    [11 * MB, true],
    [16 * MB, false],
  ]) {
    const cache = t.cache({ store: memoryStore({ maxBytes: '14MB' }), compression: false });
    await cache.setMany(OTHERS);
    const { read, parts } = player(t, Object.assign(fileOf(length), { statesLength: false }), {}, cache);
    await read();
    expect([cache.stats().evictions, (await parts()).length > 0]).to.eql([0, isKept]);
  }
  t.allow('no room');
});

test('a file whose tag has been expired is still there offline, and is checked again online', async (t) => {
  const file = fileOf(3 * MB);
  const { read, cache, requests } = player(t, file, { ...OFFLINE, tags: () => ['films'] });
  await read('0-');
  await cache.expireByTag('films');
  file.isDown = true;
  expect(await read('5-')).to.equal(`206 5+${3 * MB - 5} fwd=stale`);
  file.isDown = false;
  t.clock.advance('5s');
  expect([await read('5-'), await read()]).to.eql([`206 5+${3 * MB - 5} fwd=stale`, `200 0+${3 * MB} hit`]);
  expect(requests.at(-1).headers.get('if-none-match')).to.equal(STRONG.etag);
  t.allow('offline');
});

const ALL = { headers: { range: 'bytes=0-' } };

/** Fills a budget with entries that have each been read, as those of an app in use have. */
async function fillAndRead(cache, count) {
  for (let i = 0; i < count; i++) {
    await cache.set(`filler ${i}`, patterned(MB / 4, i));
    await cache.get(`filler ${i}`);
  }
}

onStores('budget', 'a download into a full budget does not evict its own parts', async (t) => {
  const cache = t.cache({ store: t.makeStore({ maxBytes: '10MB' }), compression: false });
  await fillAndRead(cache, 40);
  const file = fileOf(4 * MB);
  const { read } = player(t, file, {}, cache);
  await read('0-');
  file.isDown = true;
  expect(await read('0-')).to.equal(`206 0+${4 * MB} hit`);
});

onStores('budget', 'a new version that is cancelled in a full budget leaves the old one whole', async (t) => {
  const cache = t.cache({ store: t.makeStore({ maxBytes: '12MB' }), compression: false });
  const file = fileOf(4 * MB);
  const { f, read, parts } = player(t, file, OFFLINE, cache);
  await fillAndRead(cache, 50);
  await read('0-');
  const before = await parts();
  t.clock.advance('2m');
  Object.assign(file, V2);
  await (await readPast(f(URL_A, ALL), 3.5 * MB)).cancel();
  await t.idle();
  file.isDown = true;
  expect([await read('0-', 0), await parts()]).to.eql([`206 0+${4 * MB} fwd=stale`, before]);
  t.allow('offline');
});

onStores('budget', 'of two downloads that do not fit together, one is kept and the other reported', async (t) => {
  const cache = t.cache({ store: t.makeStore({ maxBytes: '8MB' }), compression: false });
  await cache.setMany(OTHERS);
  const { f, parts } = player(t, fileOf(5 * MB), {}, cache);
  const first = await readPast(f(`${URL_A}/1`, ALL), 2.5 * MB);
  await readRest((await f(`${URL_A}/2`, ALL)).body.getReader());
  await readRest(first);
  await t.idle();
  expect([cache.stats().evictions, (await parts()).length, t.reported()]).to.eql([0, 6, ['QUOTA_EXCEEDED']]);
});

test('a second download of a new version can be cancelled without harm to the first', async (t) => {
  const file = fileOf(4 * MB);
  const { f, read } = player(t, file, OFFLINE);
  await read('0-');
  t.clock.advance('2m');
  Object.assign(file, V2);
  const first = await readPast(f(URL_A, ALL), 2.5 * MB);
  await (await readPast(f(URL_A, ALL), 1.5 * MB)).cancel();
  await pause(50);
  await readRest(first);
  await t.idle();
  expect(await read('0-')).to.equal(`206 0+${4 * MB} hit`);
});
