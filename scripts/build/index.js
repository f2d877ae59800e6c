// Builds dist/: the WASM kernel, then the TypeScript with that kernel inlined.
import { chmodSync, copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ensurePackages } from '../install/packages.js';
import { root, runBin } from '../run.js';
import { embedKernel } from './embed.js';

ensurePackages();
runBin('assemblyscript', 'asc', []);
const wasm = join(root, 'build/kernel.wasm');
embedKernel(wasm);
// What is imported this late needs a package, which may only just have been installed.
const opfsWorker = (await import('./opfs-worker.js')).embedOpfsWorker();
rmSync(join(root, 'dist'), { recursive: true, force: true });
// The code that may use Node's APIs is compiled apart, so that the rest cannot use them by mistake.
for (const project of ['tsconfig.node.json', 'tsconfig.json']) runBin('typescript', 'tsc', ['-p', project]);
copyFileSync(wasm, join(root, 'dist/src/kernel/kernel.wasm'));
chmodSync(join(root, 'dist/cli/main.js'), 0o755);
writeFileSync(join(root, 'dist/opfs-worker.js'), opfsWorker);
await import('./dashboard.js');
await import('./formats.js');
