// `npm test`, and with `--all`, `npm run test:all`. Other arguments go to Playwright's runner:
// `npm test -- --project=node -g "shared load"`.
import '../install/tools.js';
import '../build/index.js';
import { ensureChromium } from '../install/chromium.js';
import { ensureNode24 } from '../install/node24.js';
import { ensurePrograms } from '../install/programs.js';
import { runBin } from '../run.js';

const all = process.argv[2] === '--all';
if (all) {
  ensurePrograms();
  ensureNode24();
}
runBin('@playwright/test', 'playwright', ['test', ...process.argv.slice(all ? 3 : 2)], {
  env: { ...process.env, CHROMIUM_PATH: await ensureChromium(), TEST_ALL: all ? '1' : '' },
});
