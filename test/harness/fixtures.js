import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test as base } from '@playwright/test';
import { RUNTIMES } from './runtimes.js';

export { expect } from '@playwright/test';

/** For a test that only `npm run test:all` runs: one of a wide matrix, or one with a large input. */
export const WIDE = { tag: '@wide' };

/** Lends a temporary folder. */
export async function inFolder(use) {
  const dir = mkdtempSync(join(tmpdir(), 'stashline-'));
  try {
    await use(dir);
  } finally {
    rmSync(dir, { recursive: true, force: true, maxRetries: 10 });
  }
}

export const test = base.extend({
  runtimeName: ['node', { option: true, scope: 'worker' }],
  runtime: [
    ({ runtimeName, playwright, launchOptions }, use) =>
      inFolder(async (dir) => {
        const runtime = await RUNTIMES[runtimeName]({ dir, playwright, launchOptions });
        await use(runtime);
        await runtime.stop();
      }),
    { scope: 'worker' },
  ],
});
