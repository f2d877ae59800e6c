// The runtimes that come from npm, by their binaries: a package's launcher would leave one running when it was stopped.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** @type {(runtime: string, file: string) => string} */
function binary(runtime, file) {
  const require = createRequire(createRequire(import.meta.url).resolve(`${runtime}/package.json`));
  const { optionalDependencies } = require(`${runtime}/package.json`);
  for (const name of Object.keys(optionalDependencies)) {
    try {
      const path = join(
        dirname(require.resolve(`${name}/package.json`)),
        file + (process.platform === 'win32' ? '.exe' : ''),
      );
      if (existsSync(path)) return path;
    } catch {
      // Only this system's package is installed.
    }
  }
  throw new Error(`The ${runtime} package has no binary for this system.`);
}

export const denoPath = () => binary('deno', 'deno');
export const bunPath = () => binary('bun', 'bin/bun');
