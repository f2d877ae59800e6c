// Adds to dist/ what `require` and a page with no bundler need.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { root } from '../run.js';
import { ENTRIES, manifest } from './entries.js';

// Node and bundlers are given the ES modules even for `require`, so that an app holds one copy of the package. This
// copy is for Jest, and whatever else has a loader of its own.
const dist = join(root, 'dist');
await build({
  entryPoints: readdirSync(dist, { recursive: true, encoding: 'utf8' })
    .filter((path) => /^(src|adapters).*\.js$/.test(path) && !/entries.(edge|workerd)/.test(path))
    .map((path) => join(dist, path)),
  outbase: dist,
  outdir: join(dist, 'cjs'),
  format: 'cjs',
  sourcemap: true,
  // Such a loader may have no `import()`.
  supported: { 'dynamic-import': false },
});
writeFileSync(
  join(dist, 'cjs/package.json'),
  '{ "type": "commonjs", "sideEffects": ["./src/monitor/node/register.js"] }\n',
);

for (const { file } of ENTRIES) {
  const copy = relative(dirname(file), join(dist, 'cjs', relative(dist, file))).replaceAll('\\', '/');
  writeFileSync(`${file}.cjs`, `module.exports = require('${copy}.js');\n`);
  writeFileSync(
    `${file}.d.cts`,
    `// @ts-ignore: before TypeScript 5.8, requiring an ES module was an error.\nexport * from './${basename(file)}.js';\n`,
  );
}

const FOR_PAGES =
  /^stashline(\/(auto|cache-api|deflate|history|http|indexeddb|monitor|monitor\/panel|opfs|outbox|service-worker|testing))?$/;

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
  sourcemap: true,
  banner: { js: '// Stashline (MIT), with fflate (MIT), idb (ISC) and diff (BSD-3-Clause): see LICENSES.txt.' },
});
const licence = (/** @type {string} */ name) =>
  `${name}\n\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8')}`;
writeFileSync(join(root, 'dist/browser/LICENSES.txt'), Object.keys(manifest.dependencies).map(licence).join('\n\n'));
