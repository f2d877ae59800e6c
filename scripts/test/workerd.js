import { dirname } from 'node:path';
import { Miniflare } from 'miniflare';
import { bundle } from '../build/bundle.js';

/**
 * Runs a Worker in real workerd, with a KV namespace bound as `KV`. `restart` gives it a new isolate.
 * @param {string} file
 * @param {{ dir?: string, conditions?: string[], [option: string]: unknown }} [options] The rest go to Miniflare.
 */
export async function startWorker(file, { dir, conditions = ['workerd', 'worker', 'browser'], ...options } = {}) {
  const files = await bundle(file, { conditions, external: ['cloudflare:*'], loader: { '.wasm': 'copy' } });
  const start = () =>
    new Miniflare({
      cf: false,
      host: '127.0.0.1',
      compatibilityDate: '2026-04-01',
      modulesRoot: dirname(files[0].path),
      modules: files.map(({ path, contents }, i) => ({
        type: i ? 'CompiledWasm' : 'ESModule',
        path,
        contents: new Uint8Array(contents),
      })),
      kvNamespaces: ['KV'],
      defaultPersistRoot: dir,
      ...options,
    });
  let miniflare = start();
  await miniflare.ready;
  return {
    url: async () => (await miniflare.ready).origin,
    /** With `unsafeDirectSockets`, the Worker's own port. */
    directUrl: async () => (await miniflare.unsafeGetDirectURL()).origin,
    /** @type {(path: string, init?: RequestInit) => Promise<Response>} */
    fetch: async (path, init) => fetch(new URL(path, await miniflare.ready), init),
    async restart() {
      await miniflare.dispose();
      miniflare = start();
    },
    stop: () => miniflare.dispose(),
  };
}
