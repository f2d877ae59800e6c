// Starts an origin, and a runtime that fetches from it. `control` runs one of the runtime's controls.

import { bundle } from '../../scripts/build/bundle.js';
import { bunPath, denoPath } from '../../scripts/install/binaries.js';
import { startWorker } from '../../scripts/test/workerd.js';
import { BROWSER_PAGES } from '../harness/browsers.js';
import { startServer } from '../harness/process.js';
import { startOrigin } from './origin.js';

const pathOf = (host) => `test/differential/hosts/${host}.js`;

const onServer = (start) => async (settings) => {
  const origin = await startOrigin();
  const { url, stop } = await start(origin.url, settings);
  const control = async (name, argument = null) =>
    (await fetch(`${url}/${name}`, { method: 'POST', body: JSON.stringify(argument) })).json();
  return { url, origin, control, stop: () => stop().finally(origin.stop) };
};

const inProcess = (command, args) =>
  onServer((ORIGIN, { dir }) => {
    const env = { ...process.env, ORIGIN, TEST_DIR: dir, DENO_DIR: dir, DENO_NO_UPDATE_CHECK: '1' };
    return startServer(command(), [...args, pathOf('server')], { env });
  });

const inBrowser = (open) => async (settings) => {
  const [[main], [worker]] = await Promise.all([
    bundle(pathOf('page')),
    bundle(pathOf('service-worker'), { format: 'iife' }),
  ]);
  const html = '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/main.js"></script>';
  const origin = await startOrigin({ '/': html, '/main.js': main.text, '/sw.js': worker.text });
  const other = await startOrigin();
  const page = await open(settings);
  await page.goto(`${origin.url}/`);
  const control = (...call) => page.call('control', call);
  return { origin, other, control, stop: () => page.close().finally(origin.stop).finally(other.stop) };
};

export const HOSTS = {
  node: inProcess(() => process.execPath, []),
  deno: inProcess(denoPath, ['run', '-A', '--no-lock']),
  bun: inProcess(bunPath, ['run', '--no-install']),
  workerd: onServer(async (ORIGIN) => {
    // Miniflare's usual port has a Worker of its own in front, which compresses.
    const options = { bindings: { ORIGIN }, r2Buckets: ['BUCKET'], unsafeDirectSockets: [{ host: '127.0.0.1' }] };
    const worker = await startWorker(pathOf('worker'), options);
    return { url: await worker.directUrl(), stop: worker.stop };
  }),
  chromium: inBrowser(BROWSER_PAGES.chromium),
  firefox: inBrowser(BROWSER_PAGES.firefox),
};
