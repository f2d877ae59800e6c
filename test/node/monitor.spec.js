import { execFile, spawnSync } from 'node:child_process';
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { request } from 'node:http';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, inFolder, test } from '../harness/fixtures.js';
import { CLI, withMonitor } from '../harness/monitor.js';
import { startServer } from '../harness/process.js';

const hit = (time, more) => ({ time, type: 'hit', key: `k${time}`, ...more });
const lines = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
const range = (length) => [...Array(length).keys()];
const node = (script, env) =>
  promisify(execFile)(process.execPath, ['--input-type=module', ...script], { env: { ...process.env, ...env } });

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** `fetch` will not send a Host of the caller's choosing. */
const statusOf = (url, headers, method = 'GET') =>
  new Promise((resolve, reject) => {
    request(url, { headers, method }, (response) => resolve(response.destroy().statusCode))
      .on('error', reject)
      .end();
  });

test('events are ingested, masked, filtered, paged, inspected and exported', () =>
  withMonitor(async ({ url, get, post }) => {
    const events = range(3000).map((i) =>
      hit(i, { namespace: ['a', 'a/b', 'ab'][i % 3], duration: i + 1, message: 'x'.repeat(100) }),
    );
    expect(await (await post('/api/events', events)).json()).toEqual({ accepted: 3000 });
    await post('/api/events', { time: 3000, type: 'set', key: '=A1,"b"?token=abc', size: 5, extra: 'dropped' });

    const { counts, latency } = await get('/api/metrics?until=2999');
    expect([counts.hits, latency.mean]).toEqual([3000, 1500.5]);
    expect([latency.p95 / 2850, latency.p99 / 2970].every((ratio) => ratio >= 1 && ratio <= 1.01)).toBe(true);
    expect((await get('/api/metrics?namespace=a&from=1970-01-01T00:00:01.5Z')).events).toBe(1000);

    const times = [];
    for (let next = ''; next !== null; ) {
      const page = await get(`/api/events?limit=700&namespace=a${next && `&cursor=${next}`}`);
      times.push(...page.events.map(({ time }) => time));
      await post('/api/events', hit(5000, { namespace: 'a' }));
      ({ next } = page);
    }
    expect(times).toEqual(
      range(3000)
        .filter((i) => i % 3 < 2)
        .reverse(),
    );

    const written = { time: 3000, type: 'set', key: '=A1,"b"?token=***', size: 5 };
    const report = await get(`/api/keys/inspect?key=${encodeURIComponent(written.key)}`);
    expect([report.counts.writes, report.history, report.lastWrite]).toEqual([1, [written], written]);
    expect((await get('/api/events/export?from=2998&limit=3')).map(({ time }) => time)).toEqual([2998, 2999, 3000]);
    const csv = await fetch(`${url}/api/events/export?format=csv&from=3000&until=3000`);
    expect((await csv.text()).split('\r\n')[1]).toMatch(/^1970-01-01T00:00:03.000Z,"set","'=A1,""b""\?token=\*\*\*",/);
    expect(csv.headers.get('cache-control')).toBe('no-store');

    expect((await post('/api/events/clear?namespace=a')).status).toBe(400);
    await post('/api/events/clear');
    expect([(await get('/api/metrics')).events, await get('/api/events/export')]).toEqual([0, []]);
  }));

test('a bad request gets a 4xx that names its fault, and stores nothing', () =>
  withMonitor(async ({ url, get, post }) => {
    const bad = {
      'metrics?limit=0': 'limit',
      'events?limit=1e9': 'limit',
      'events?from=yesterday': 'from',
      'events/stream?until=': 'until',
      'events?from=5&until=4': 'from',
      'events?cursor=x': 'cursor',
      'events?limt=1': 'limt',
      'events/export?format=xml': 'format',
      'keys/inspect': 'key',
    };
    for (const [path, parameter] of Object.entries(bad)) {
      const response = await fetch(`${url}/api/${path}`);
      expect([response.status, await response.json()], path).toEqual([
        400,
        { parameter, error: expect.stringContaining(parameter) },
      ]);
    }
    const raw = (body) => fetch(`${url}/api/events`, { method: 'POST', body, duplex: 'half' });
    const tooLong = `[${' '.repeat(2 ** 20)}]`;
    const replies = [
      await post('/api/events', [hit(1), {}]),
      await raw('{'),
      await raw(tooLong),
      await raw(new Blob([tooLong]).stream()),
    ];
    expect(replies.map(({ status }) => status)).toEqual([400, 400, 413, 413]);
    expect([await statusOf(`${url}/api/events/clear`), await statusOf(`${url}/constructor`)]).toEqual([405, 404]);
    expect((await get('/api/metrics')).events).toBe(0);
  }));

test('another website can neither read nor clear, and a token guards every data route', () =>
  withMonitor(
    async ({ url }) => {
      const authorization = 'Bearer open-sesame';
      const routes = ['config', 'metrics', 'events', 'events/stream', 'events/export', 'keys/inspect?key=a'].map(
        (path) => ['GET', path],
      );
      for (const [method, path] of [...routes, ['POST', 'events/clear'], ['POST', 'events/cleanup-rotated']]) {
        const attempts = [
          { authorization },
          {},
          { authorization: 'Bearer open' },
          { authorization, host: 'rebound.test' },
          { authorization, origin: 'http://app.test' },
          { authorization, origin: 'null' },
          { authorization, 'sec-fetch-site': 'cross-site' },
        ];
        const statuses = await Promise.all(attempts.map((headers) => statusOf(`${url}/api/${path}`, headers, method)));
        expect(statuses, path).toEqual([200, 401, 401, 403, 403, 403, 403]);
      }
      const ingest = async (headers) => {
        const response = await fetch(`${url}/api/events`, { method: 'POST', body: '[]', headers });
        return [response.status, response.headers.get('access-control-allow-origin')];
      };
      expect(await ingest({ authorization, origin: 'http://app.test' })).toEqual([200, 'http://app.test']);
      expect(await ingest({ authorization, origin: 'http://other.test' })).toEqual([403, null]);
      expect([await ingest({}), await statusOf(`${url}/api/health`)]).toEqual([[401, null], 200]);
      expect(await (await fetch(`${url}/api/config`, { headers: { authorization } })).text()).not.toContain('sesame');
    },
    { args: ['--allow-origin', 'http://app.test/'], env: { STASHLINE_MONITOR_TOKEN: 'open-sesame' } },
  ));

test('a file with a BOM, CRLF, blank lines or a torn end reads like a clean one, and damage is counted', () =>
  withMonitor(async ({ events, get, post }) => {
    const clean = lines([hit(1), hit(2, { key: '\u4e2d' }), hit(3)]);
    const read = async () => {
      const [metrics, page] = [await get('/api/metrics'), await get('/api/events')];
      return [metrics.counts.hits, page.events.map(({ key }) => key).join(), metrics.damaged];
    };
    const variants = [
      [`\ufeff${clean}`, 0],
      [clean.replaceAll('\n', '\r\n\r\n \n'), 0],
      [clean.trim(), 0],
      [`null\n{"type":"hit"}\n${'x'.repeat(600_000)}\n${clean}\0\0\n`, 4],
      [`${clean}{"time":4,"ty`, 1],
    ];
    for (const [content, damaged] of variants) {
      write(events, content);
      expect(await read(), content.slice(0, 40)).toEqual([3, 'k3,\u4e2d,k1', damaged]);
    }
    appendFileSync(events, 'pe":"hit","key":"k4"}\n{"time":');
    await post('/api/events', hit(5));
    expect(await read()).toEqual([5, 'k5,k4,k3,\u4e2d,k1', 1]);
  }));

test('an events file that another program saved reads as ours does, or says why not', () =>
  withMonitor(async ({ events, get }) => {
    const time = 1_790_000_000_000;
    const saved = [hit(time, { key: 'café', size: 5 }), hit(time + 1000, { key: '{"}', size: 7 })];
    const utf16 = (text) => Buffer.from(text, 'utf16le');
    const variants = [
      utf16(`\ufeff${lines(saved)}`),
      utf16(lines(saved)).swap16(),
      JSON.stringify(saved),
      utf16(`\ufeff${JSON.stringify(saved, null, 2)}`),
      lines(saved.map((event) => ({ ...event, time: event.time / 1000, size: `${event.size}` }))),
      lines(saved.map((event) => ({ ...event, time: new Date(event.time) }))),
    ];
    for (const [i, content] of variants.entries()) {
      write(events, content);
      expect([await get('/api/events/export'), (await get('/api/metrics')).damaged], `${i}`).toEqual([saved, 0]);
    }
    expect((await get(`/api/metrics?from=${time / 1000 + 1}&until=${time / 1000 + 1}`)).events).toBe(1);
    write(events, Buffer.from(lines(saved), 'latin1'));
    expect(await get('/api/metrics')).toMatchObject({ damaged: 1, problem: expect.stringContaining('--encoding') });
  }));

test('--encoding reads an events file in a legacy code page', () =>
  withMonitor(
    async ({ events, get }) => {
      write(events, Buffer.from(lines([hit(1, { key: 'café' })]), 'latin1'));
      expect(await get('/api/events/export')).toEqual([hit(1, { key: 'café' })]);
    },
    { args: ['--encoding', 'windows-1252'] },
  ));

test('cleaning up keeps the files that are younger than asked, and refuses what it does not know', () =>
  withMonitor(async ({ events, post }) => {
    const [old, young] = ['1700000000000-0123abcd', '1700000000001-0123abcd'].map((end) => `${events}.${end}`);
    for (const file of [old, young]) write(file, lines([hit(1)]));
    utimesSync(old, ...Array(2).fill(Date.now() / 1000 - 8 * 86_400));
    for (const body of [{ maxAge: 7 }, { max_age_days: '7' }, { max_age_days: -1 }, { max_age_days: null }, [7], 7]) {
      expect((await post('/api/events/cleanup-rotated', body)).status, JSON.stringify(body)).toBe(400);
    }
    expect((await post('/api/events/clear', { namespace: 'a' })).status).toBe(400);
    expect(await (await post('/api/events/cleanup-rotated', { max_age_days: 7 })).json()).toEqual({ removed: 1 });
    expect([existsSync(old), existsSync(young)]).toEqual([false, true]);
  }));

test('no line of .env hides the setting after it, and a setting that cannot be read is refused', () =>
  inFolder(async (cwd) => {
    for (const before of ['production', '[monitor]', 'NOTE="not closed', "# it's here", 'KEY="a\nb"']) {
      writeFileSync(join(cwd, '.env'), `${before}\nSTASHLINE_MONITOR_TOKEN="sesame"\n`);
      const server = await startServer(process.execPath, [CLI, 'monitor', '--port', '0'], { cwd });
      const statusWith = (token) => statusOf(`${server.url}/api/metrics`, { authorization: `Bearer ${token}` });
      const statuses = [await statusWith('other'), await statusWith('sesame')];
      await server.stop();
      expect(statuses, before).toEqual([401, 200]);
    }
    for (const line of ['TOKEN: sesame', 'TOKEN="sesame', 'TOKEN=“sesame”']) {
      writeFileSync(join(cwd, '.env'), `STASHLINE_MONITOR_${line}\n`);
      const { stderr } = spawnSync(process.execPath, [CLI, 'monitor'], { cwd, encoding: 'utf8', timeout: 10_000 });
      expect(stderr, line).toContain('STASHLINE_MONITOR_TOKEN in .env');
    }
  }));

test('the stream gives each new event once, across a rotation, and old files can be cleaned up', () =>
  withMonitor(async ({ url, events, get, post }) => {
    write(events, lines([hit(1)]));
    const reader = (await fetch(`${url}/api/events/stream?from=3`)).body
      .pipeThrough(new TextDecoderStream())
      .getReader();
    appendFileSync(events, lines([hit(2), hit(3)]));
    renameSync(events, `${events}.1700000000000-0123abcd`);
    write(events, lines([hit(4)]));
    write(`${events}.backup`, lines([hit(9)]));
    let text = '';
    while (!text.includes('k4')) text += (await reader.read()).value;
    await reader.cancel();
    expect(text.match(/^data: .*/gm).map((line) => JSON.parse(line.slice(6)))).toEqual([hit(3), hit(4)]);
    expect((await get('/api/metrics')).events).toBe(4);
    expect(await (await post('/api/events/cleanup-rotated')).json()).toEqual({ removed: 1 });
    expect([(await get('/api/metrics')).events, readdirSync(dirname(events)).sort()]).toEqual([
      1,
      ['events.jsonl', 'events.jsonl.backup'],
    ]);
  }));

test('several processes share a file through its rotations, and one that exits at once loses nothing', () =>
  withMonitor(async ({ events, get }) => {
    const script = `import { createCache } from 'stashline';
      import { monitor } from 'stashline/monitor';
      import { fileReporter } from 'stashline/monitor/file';
      const cache = createCache();
      const seen = monitor(cache, { reporters: [fileReporter(process.env.FILE, { rotateAt: '200kB' })] });
      for (let i = 1; i <= 3050; i++) await cache.get('k' + i).then(() => i % 100 || seen.flush());
      seen.flush();
      setImmediate(() => process.exit());`;
    await Promise.all(range(3).map(() => node(['-e', script], { FILE: events })));
    expect(await get('/api/metrics')).toMatchObject({ damaged: 0, counts: { misses: 9150 } });
    expect(new Set((await get('/api/events/export')).map(({ instance }) => instance)).size).toBe(3);
    expect([readdirSync(dirname(events)).length > 3, statSync(events).mode & 0o777]).toEqual([true, 0o600]);
  }));

test('the command explains itself, refuses bad settings, and reads .env below the environment and flags', () =>
  inFolder(async (cwd) => {
    const run = (...args) => spawnSync(process.execPath, [CLI, ...args], { cwd, encoding: 'utf8', timeout: 10_000 });
    expect(run('monitor', '--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('--events') });
    const bad = {
      '--port=http': '--port',
      '--prot=1': '--prot',
      '--events=.': 'a file',
      '--allow-origin=*': 'whole origins',
      '--host=192.0.2.1': 'token',
    };
    for (const [flag, text] of Object.entries(bad))
      expect(run('monitor', flag)).toMatchObject({ status: 2, stderr: expect.stringContaining(text) });

    const settings = ['PORT=1', 'EVENTS="from file.jsonl" # note', 'ALLOW_ORIGIN=http://file.test'];
    writeFileSync(
      join(cwd, '.env'),
      `\ufeff${settings
        .reverse()
        .map((line) => `STASHLINE_MONITOR_${line}\r\n`)
        .join('')}`,
    );
    const env = { ...process.env, STASHLINE_MONITOR_ALLOW_ORIGIN: 'http://env.test' };
    const server = await startServer(process.execPath, [CLI, 'monitor', '--port', '0'], { cwd, env });
    const config = await (await fetch(`${server.url}/api/config`)).json();
    const taken = run('monitor', '--port', `${config.port}`);
    await server.stop();
    expect(config).toMatchObject({
      host: '127.0.0.1',
      events: expect.stringMatching(/from file\.jsonl$/),
      allowOrigins: ['http://env.test'],
    });
    expect(taken.stderr).toContain('in use');
  }));
