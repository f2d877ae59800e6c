// `npm test`, and with `--all`, `npm run test:all`. Other arguments go to Playwright's runner:
// `npm test -- --project=node -g "shared load"`.
import './tools.js';
import './build.js';
import { ensureChromium } from './chromium.js';
import { ensureNode24 } from './node24.js';
import { ensurePrograms } from './programs.js';
import { runBin } from './run.js';

const all = process.argv[2] === '--all';
if (all) {
  ensurePrograms();
  ensureNode24();
}
runBin('@playwright/test', 'playwright', ['test', ...process.argv.slice(all ? 3 : 2)], {
  env: { ...process.env, CHROMIUM_PATH: await ensureChromium(), TEST_ALL: all ? '1' : '' },
});
