// `npm run demo:deno`: runs the example in the Deno that npm installed. PORT chooses the port.
import { spawn } from 'node:child_process';
import { denoPath } from '../../scripts/install/binaries.js';
import { root } from '../../scripts/run.js';

const flags = ['--allow-net=127.0.0.1', '--allow-env=PORT', '--no-lock'];
// Deno prints its URL as an error would be printed.
const deno = spawn(denoPath(), ['run', ...flags, 'demo/deno/main.ts'], {
  cwd: root,
  env: { ...process.env, NO_COLOR: '1' },
  stdio: ['ignore', 1, 1],
});
process.on('SIGTERM', () => deno.kill());
deno.on('exit', (code) => process.exit(code));
