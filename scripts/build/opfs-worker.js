// Bundles the OPFS store's worker. A page starts it from text, so that an app needs no bundler set-up.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root } from '../run.js';

/** Writes adapters/opfs/worker-source.ts, and gives the script. */
export function embedOpfsWorker() {
  const { outputFiles } = buildSync({
    absWorkingDir: root,
    entryPoints: ['adapters/opfs/worker/main.ts'],
    bundle: true,
    minify: true,
    format: 'iife',
    target: 'es2022',
    write: false,
  });
  const [{ text }] = outputFiles;
  writeFileSync(
    join(root, 'adapters/opfs/worker-source.ts'),
    `// Made from worker/ by scripts/opfs-worker.js.\nexport const WORKER_SOURCE: string = ${JSON.stringify(text)};\n`,
  );
  return text;
}
