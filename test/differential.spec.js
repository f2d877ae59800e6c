// Apart from freshness and Cache-Status, neither the app nor the origin can tell that the cache is there. Each scenario
// runs with no cache, and then through ours on a miss, a hit, a revalidation and a bypass.
import { randomUUID } from 'node:crypto';
import { pause } from './differential/content.js';
import { comparable, comparableRequests, mayHaveReport, reportOf } from './differential/differences.js';
import { FETCHES } from './differential/fetches.js';
import { HANDLERS } from './differential/handlers.js';
import { HONO_APPS } from './differential/hono-apps.js';
import { HOSTS } from './differential/hosts.js';
import { LOADS } from './differential/loads.js';
import { visit } from './differential/visit.js';
import { test as base, expect, inFolder } from './harness/fixtures.js';

const SERVERS = ['node', 'workerd', 'deno', 'bun'];
const BROWSERS = ['chromium', 'firefox'];

const hostFixture = (prepare) => [
  ({ runtimeName, playwright, launchOptions }, use) =>
    inFolder(async (dir) => {
      const host = await HOSTS[runtimeName]({ dir, playwright, launchOptions });
      await prepare?.(host);
      await use({ ...host, runtime: runtimeName });
      await host.stop();
    }),
  { scope: 'worker' },
];

const test = base.extend({
  host: hostFixture(),
  controlledPage: hostFixture((host) => host.control('install').then(host.origin.take)),
});

/** `npm test` runs each scenario in one runtime. */
const on = (runtimes) => ({
  tag: runtimes.flatMap((runtime, i) => (i ? [`@${runtime}`, `@wide-${runtime}`] : `@${runtime}`)),
});

/** Each way through has URLs of its own, which must not count as a difference. */
const anonymous = (report, token) =>
  JSON.parse(
    JSON.stringify(report)
      .replaceAll(token, 'token')
      .replace(/\/(plain|cached|bypassed|precached)\//g, '/route/'),
  );

/** `run(via, token)` gives `{ seen, requests }`: what the client got, and what the origin received. */
async function compare(host, run, { isStored, isPrecached, vias = ['cached'], ...traits }) {
  const context = { ...traits, runtime: host.runtime, inBrowser: BROWSERS.includes(host.runtime) };
  const once = async (via, token = randomUUID()) => anonymous(await run(via, token), token);
  const plain = await once('plain');

  function check(step, ours, report, { asks = true, ...way } = {}) {
    const [expected, seen] = comparable(plain.seen, ours.seen, context);
    expect.soft(seen, `what the client got on ${step}`).toEqual(expected);
    const [wanted, sent] = comparableRequests(asks ? plain.requests : [], ours.requests, { ...context, ...way });
    expect.soft(sent, `what the origin received on ${step}`).toEqual(wanted);
    const mayBeSet = mayHaveReport(ours.seen, { ...context, ...way }) && reportOf(ours.seen) !== 'thrown';
    if (mayBeSet) expect.soft(reportOf(ours.seen), `Cache-Status on ${step}`).toMatch(report);
  }

  for (const via of vias) {
    const token = randomUUID();
    const missed = /^stashline; fwd=[^,]*$/;
    check('a miss', await once(via, token), isStored ? /^stashline; fwd=uri-miss; fwd-status=\d+; stored$/ : missed);
    // Workers let a write outlast its response.
    await pause(20);
    // The browser's own cache may answer from here on, as it would with no route.
    if (!isStored && context.inBrowser) continue;
    check('a second request', await once(via, token), isStored ? /^stashline; hit/ : missed, { asks: !isStored });
    if (!isStored) continue;
    await host.control('skip', 120_000);
    check('a revalidation', await once(via, token), missed, { isRevalidation: true });
  }
  check('a bypass', await once('bypassed'), /^stashline; fwd=(method|bypass; detail=[a-z-]+)$/, { isBypassed: true });
  if (isPrecached)
    check('a precached hit', await once('precached', 'in-the-shell'), /^stashline; hit; detail=precache$/, {
      asks: false,
    });
}

for (const [name, [answer, , traits = {}]] of Object.entries(FETCHES)) {
  test(`createFetch is as fetch: ${name}`, on(traits.only ?? [...SERVERS, ...BROWSERS]), ({ host }) => {
    const origin = traits.isCrossOrigin ? host.other : host.origin;
    const run = async (via, token) => ({
      seen: await host.control('fetch', { name, via, url: `${origin.url}/${via}/${answer}/${token}` }),
      requests: await origin.take(),
    });
    return compare(host, run, traits);
  });
}

for (const [kind, scenarios] of Object.entries({ 'a handler': HANDLERS, Hono: HONO_APPS })) {
  for (const [name, [, traits = {}]] of Object.entries(scenarios)) {
    test(`${kind} is the same when cached: ${name}`, on(traits.only ?? SERVERS), ({ host }) => {
      const run = async (via, token) => {
        const headers = { ...traits.visit?.headers, 'x-case': `${kind}: ${name}`, 'x-via': via };
        const seen = await visit(`${host.url}/page/${token}`, { ...traits.visit, headers });
        if (traits.visit?.leaves || traits.visit?.leavesAfter) await pause(300);
        return { seen, requests: await host.control('takeNotes') };
      };
      return compare(host, run, { ...traits, isPage: true, vias: ['cached', 'guarded'] });
    });
  }
}

for (const [name, [answer, , traits = {}]] of Object.entries(LOADS)) {
  test(`a service worker's route is as none: ${name}`, on(traits.only ?? BROWSERS), ({ controlledPage: host }) => {
    const origin = traits.isCrossOrigin ? host.other : host.origin;
    const run = async (via, token) => ({
      seen: await host.control('load', { name, url: `${origin.url}/${via}/${answer}/${token}` }),
      requests: await origin.take(),
    });
    return compare(host, run, { ...traits, inWorker: true });
  });
}
