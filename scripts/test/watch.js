// `npm run test:watch`: builds and runs the quick tier, and again after each change. Arguments go to Playwright's runner.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { watch } from 'node:fs';
import { join } from 'node:path';
import { root } from '../run.js';

const FOLDERS = ['src', 'adapters', 'cli', 'wasm', 'test'];
/** The build writes these two, and an editor its hidden and temporary files. */
const IGNORED = /(^|[/\\])(embedded\.ts$|worker-source\.ts$|\.)|~$/;
/** Saving several files makes one run. */
const QUIET_MS = 200;

let isRunning = false;
let isDue = false;
/** @type {NodeJS.Timeout | undefined} */
let timer;

async function runTests() {
  isDue = true;
  if (isRunning) return;
  isRunning = true;
  while (isDue) {
    isDue = false;
    const args = [join(root, 'scripts/test/index.js'), '--quick', ...process.argv.slice(2)];
    await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit');
  }
  isRunning = false;
  console.log('Waiting for a change. Ctrl+C ends this.');
}

for (const folder of FOLDERS) {
  watch(join(root, folder), { recursive: true }, (_event, path) => {
    if (path && IGNORED.test(path)) return;
    clearTimeout(timer);
    timer = setTimeout(runTests, QUIET_MS);
  });
}
await runTests();
