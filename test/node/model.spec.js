import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from '../../scripts/run.js';
import { expect, test, WIDE } from '../harness/fixtures.js';
import { PLANTED } from '../model/planted.js';

const run = (script, args, env) =>
  spawnSync(process.execPath, [script, ...args], { encoding: 'utf8', env: { ...process.env, ...env } });

for (const [count, details, ...outbox] of [
  [200, {}],
  [2000, WIDE],
  [40, {}, 'outbox'],
  [600, WIDE, 'outbox'],
]) {
  test(`random calls, delays and faults keep the model, in ${count} scenarios ${outbox}`.trim(), details, () => {
    const { status, stdout, stderr } = run('test/model/run.js', [`${count}`, '1', ...outbox]);
    expect(status, stdout + stderr).toBe(0);
    expect(stdout).toContain('kept the model');
  });
}

for (const [i, [name, [file, text, replacement, ...where]]] of Object.entries(PLANTED).entries()) {
  test(`the model catches a planted bug: ${name}`, WIDE, async () => {
    let isPlanted = false;
    const plant = ({ path }) => {
      const source = readFileSync(path.replace(join(root, 'dist'), root).replace(/js$/, 'ts'), 'utf8');
      if (!path.replaceAll('\\', '/').endsWith(file)) return { contents: source, loader: 'ts' };
      isPlanted = source.includes(text);
      return { contents: source.replace(text, replacement), loader: 'ts' };
    };
    const outfile = join(root, `build/planted-${i}.js`);
    const plugins = [
      { name: 'plant', setup: (hooks) => hooks.onLoad({ filter: /dist.(src|adapters).*\.js$/ }, plant) },
    ];
    await build({
      entryPoints: ['test/model/run.js'],
      bundle: true,
      format: 'esm',
      platform: 'node',
      external: ['fast-check', 'node-sqlite3-wasm'],
      outfile,
      plugins,
    });
    expect(isPlanted, `${file} no longer has: ${text}`).toBe(true);
    expect(run(outfile, ['6000', '1', ...where], { NO_SHRINK: '1' }).stdout).toContain('broke the model');
  });
}
