// Bundles the dashboard with uPlot and its styles, so that it needs no dependency and loads nothing.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from '../run.js';

const panel = join(root, 'dist/src/monitor/panel');
for (const name of readdirSync(panel)) if (name !== 'index.d.ts') rmSync(join(panel, name));
rmSync(join(root, 'dist/cli/page'), { recursive: true });

/** @type {import('esbuild').BuildOptions} */
const options = {
  absWorkingDir: root,
  bundle: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.css': 'text' },
  inject: ['src/monitor/panel/match-media.ts'],
  banner: { js: `/*! Includes uPlot.\n${readFileSync(join(root, 'node_modules/uplot/LICENSE'), 'utf8')}*/` },
};
await build({ ...options, entryPoints: ['src/monitor/panel/index.ts'], outdir: panel, sourcemap: true });
// The command serves this one to a browser as it is.
await build({ ...options, entryPoints: ['cli/page/main.ts'], outfile: 'dist/cli/page.js', minify: true });
