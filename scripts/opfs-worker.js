// Bundles the OPFS store's worker. A page starts it from text, so that an app needs no bundler set-up.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { root } from './run.js';

/** Members that only the worker's own parts use. None is stored, or sent to the page. */
const ENGINE_NAMES =
  /^(beginTurn|endTurn|beginChange|compactedTo|setCompactedTo|compacted|truncateData|hasIndex|sizeOf|isDirty|invalidations|invalidating|noteInvalidation|isFencedOff|takeVictims)$/;

/** Writes adapters/opfs/worker-source.ts, and gives the script. */
export function embedOpfsWorker() {
  const { outputFiles } = buildSync({
    absWorkingDir: root,
    entryPoints: ['adapters/opfs/worker/main.ts'],
    bundle: true,
    minify: true,
    mangleProps: ENGINE_NAMES,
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
