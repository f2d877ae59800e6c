// `node test/frozen/record.js` makes the fixtures that are missing, as for a new store. It never replaces one.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import * as playwright from '@playwright/test';
import { findChromium } from '../../scripts/install/chromium.js';
import { inFolder } from '../harness/fixtures.js';
import { RUNTIMES } from '../harness/runtimes.js';
import { cases } from '../portable/index.js';
import { fixturePath } from './fixtures.js';

const launchOptions = { executablePath: await findChromium() };
for (const [name, { runtimes }] of cases) {
  const path = fixturePath(name);
  if (!path || existsSync(path)) continue;
  await inFolder(async (dir) => {
    const runtime = await RUNTIMES[runtimes[0]]({ dir, playwright, launchOptions });
    const outcome = await runtime.run({ name, step: 0, unique: 'unused', record: true }).finally(runtime.stop);
    if (!outcome?.recorded) throw new Error(outcome);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${JSON.stringify(JSON.parse(outcome.recorded), null, 1)}\n`);
    console.log(`Made ${path}`);
  });
}
