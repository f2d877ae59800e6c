// `npm test`. With `--quick` it is `npm run test:quick`, and with `--all`, `npm run test:all`. Other arguments go to
// Playwright's runner: `npm test -- --project=node -g "shared load"`.
import '../install/tools.js';
import '../build/index.js';
import { ensureChromium } from '../install/chromium.js';
import { ensureNode24 } from '../install/node24.js';
import { ensurePrograms } from '../install/programs.js';
import { runBin } from '../run.js';

const args = process.argv.slice(2);
const tier = ['--quick', '--all'].includes(args[0]) ? args.splice(0, 1)[0].slice(2) : 'main';
if (tier === 'all') {
  ensurePrograms();
  ensureNode24();
}
runBin('@playwright/test', 'playwright', ['test', ...args], {
  env: { ...process.env, TEST_TIER: tier, ...(tier !== 'quick' && { CHROMIUM_PATH: await ensureChromium() }) },
});
