// Adds to dist/ what `require` and a page with no bundler need.
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { ENTRIES, manifest } from './entries.js';
import { root } from './run.js';

// Node can require an ES module, so these only forward, and an app never holds two copies of the package.
for (const { file } of ENTRIES) {
  const module = `'./${basename(file)}.js'`;
  writeFileSync(`${file}.cjs`, `module.exports = require(${module});\n`);
  writeFileSync(
    `${file}.d.cts`,
    `// @ts-ignore: before TypeScript 5.8, requiring an ES module was an error.\nexport * from ${module};\n`,
  );
}

const FOR_PAGES =
  /^stashline(\/(auto|cache-api|deflate|history|http|indexeddb|monitor|monitor\/panel|service-worker|testing))?$/;

await build({
  absWorkingDir: root,
  entryPoints: ENTRIES.filter(({ name }) => FOR_PAGES.test(name)).map(({ name, file }) => ({
    in: `${file}.js`,
    out: name.slice('stashline/'.length) || 'index',
  })),
  outdir: 'dist/browser',
  chunkNames: 'chunks/[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  minify: true,
  banner: { js: '// Stashline (MIT), with fflate (MIT) and diff (BSD-3-Clause): see LICENSES.txt.' },
});
const licence = (/** @type {string} */ name) =>
  `${name}\n\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8')}`;
writeFileSync(join(root, 'dist/browser/LICENSES.txt'), Object.keys(manifest.dependencies).map(licence).join('\n\n'));
