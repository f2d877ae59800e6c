import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { root } from '../run.js';

/** What an app ships for `createCache` with IndexedDB and encryption, and for `more` code: minified, and its length when gzipped. */
export async function appBundle(more = '') {
  const contents = `export { createCache } from 'stashline';
    export { deviceKey, indexedDbStore } from 'stashline/indexeddb';${more}`;
  const options = { bundle: true, minify: true, write: false, metafile: true, absWorkingDir: root };
  const { outputFiles = [], metafile } = await build({
    ...options,
    format: 'esm',
    stdin: { contents, resolveDir: root },
  });
  const inputs = Object.entries(Object.values(metafile?.outputs ?? {})[0].inputs);
  return {
    text: outputFiles[0].text,
    gzipped: gzipSync(outputFiles[0].contents, { level: 9 }).length,
    modules: inputs.filter(([, { bytesInOutput }]) => bytesInOutput).map(([path]) => path),
  };
}
