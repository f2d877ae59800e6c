import { build } from 'esbuild';
import { root } from '../run.js';

/**
 * Bundles a file as an app's bundler would. Gives the output files, the script first.
 * @param {string} file
 * @param {import('esbuild').BuildOptions} [options]
 */
export async function bundle(file, options) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: { main: file },
    bundle: true,
    format: 'esm',
    outdir: 'build/bundle',
    // The package declares no side effects, and the tests and the demo import files for theirs.
    ignoreAnnotations: true,
    ...options,
    write: false,
  });
  return outputFiles.sort((a, b) => Number(b.path.endsWith('main.js')) - Number(a.path.endsWith('main.js')));
}
