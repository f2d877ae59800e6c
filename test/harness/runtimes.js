// Each starts a real runtime with the portable suite loaded. `run` gives a failure's text, or null.

import { bundle } from '../../scripts/build/bundle.js';
import { bunPath, denoPath } from '../../scripts/install/binaries.js';
import { serveScripts } from '../../scripts/test/site.js';
import { startWorker } from '../../scripts/test/workerd.js';
import { BROWSER_PAGES } from './browsers.js';
import { startCluster } from './cluster.js';
import { opfsWorker } from './opfs-worker.js';
import { startServer } from './process.js';
import { startDatabase } from './servers.js';
import { startBridge } from './upstash-bridge.js';

const asPost = (call) => ({ method: 'POST', body: JSON.stringify(call) });

async function inProcess(dir, command, args, settings) {
  const env = { ...process.env, TEST_DIR: dir, ...settings };
  const start = () => startServer(command, [...args, 'test/harness/hosts/server.js'], { env });
  let server = await start();
  return {
    run: async (call) => (await fetch(server.url, asPost(call))).json(),
    async restart() {
      await server.stop();
      server = await start();
    },
    stop: () => server.stop(),
  };
}

/** Starts one of each. */
async function startDatabases() {
  const servers = { cluster: await startCluster() };
  for (const name of ['redis', 'memcached', 'postgres', 'mariadb']) servers[name] = await startDatabase(name);
  return {
    ...servers,
    ports: Object.fromEntries(Object.entries(servers).map(([name, { port }]) => [name, port])),
    stop: () => Promise.all(Object.values(servers).map((server) => server.stop())),
  };
}

async function inWorkerd(host, options) {
  const worker = await startWorker(`test/harness/hosts/${host}.js`, options);
  return { ...worker, run: async (call) => (await worker.fetch('/', asPost(call))).json() };
}

const inPage = (open) => async (settings) => {
  const [script] = await bundle('test/harness/hosts/page.js');
  const site = await serveScripts({ '/main.js': script.text, '/opfs-worker.js': opfsWorker() });
  const page = await open(settings);
  await page.goto(site.url);
  return {
    run: (call) => page.call('runCase', call),
    restart: (path = '/') => page.goto(site.url + path),
    stop: () => page.close().finally(site.stop),
  };
};

export const RUNTIMES = {
  node: ({ dir }) => inProcess(dir, process.execPath, ['--no-warnings']),

  bun: ({ dir }) => inProcess(dir, bunPath(), ['run', '--no-install']),

  /** Node, with the stores that need a server. */
  async servers({ dir }) {
    const databases = await startDatabases();
    const host = await inProcess(dir, process.execPath, ['--no-warnings'], {
      TEST_PORTS: JSON.stringify(databases.ports),
    });
    return { ...host, databases, stop: () => host.stop().then(databases.stop) };
  },

  deno: ({ dir }) =>
    inProcess(dir, denoPath(), ['run', '-A', '--no-lock', '--unstable-kv', '--location=http://stashline.test'], {
      DENO_DIR: dir,
      DENO_NO_UPDATE_CHECK: '1',
      TMPDIR: dir,
    }),

  workerd: ({ dir }) =>
    inWorkerd('worker', {
      dir,
      d1Databases: ['DB'],
      durableObjects: { OBJECTS: { className: 'CacheObject', useSQLite: true } },
    }),

  /** workerd, within the allowances of Cloudflare's free plan. */
  quotas: ({ dir }) => inWorkerd('quota-worker', { dir, d1Databases: ['DB'] }),

  /** workerd, with Upstash's client in front of a real Redis. */
  async upstash() {
    const redis = await startDatabase('redis');
    const bridge = await startBridge(redis.port);
    const worker = await inWorkerd('upstash-worker', { bindings: { BRIDGE_URL: bridge.url } });
    return { ...worker, stop: () => worker.stop().then(bridge.stop).then(redis.stop) };
  },

  chromium: inPage(BROWSER_PAGES.chromium),
  firefox: inPage(BROWSER_PAGES.firefox),
  webkit: inPage(BROWSER_PAGES.webkit),
};
