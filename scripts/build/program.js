import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from '../run.js';

/**
 * Compiles one of the project's TypeScript programs for Node, and gives the script's path. The script is one folder
 * below the root, as run.js expects of itself.
 * @param {string} program
 */
export async function compileProgram(program) {
  const outfile = join(root, 'build', `${program.replace(/\W/g, '-')}.js`);
  const options = { bundle: true, ignoreAnnotations: true, absWorkingDir: root, entryPoints: [program], outfile };
  await build({ ...options, packages: 'external', platform: 'node', format: 'esm' });
  return outfile;
}
