import { defineConfig } from '@playwright/test';

const isAll = !!process.env.TEST_ALL;

/** Chromium starts a renderer for its address bar in each window, which takes longer than most tests do. */
const UNUSED_FEATURES = ['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup', 'MediaRouter', 'OptimizationHints', 'Translate'];

const project = (name) => ({
  name,
  testMatch: ['portable.spec.js', 'differential.spec.js', 'offline.spec.js', 'opfs-tabs.spec.js', `${name}/*.spec.js`],
  // These are Vitest's, in an app that a test makes.
  testIgnore: 'apps/runners/*',
  // A case in one of the first four is tagged with the runtimes that it applies to.
  grep: [new RegExp(`@${name}\\b`), /^(?!.*(portable|differential|offline|opfs-tabs)\.spec)/],
  // The widest matrices and the largest inputs are left to `npm run test:all`: in every runtime, or in one.
  grepInvert: isAll ? undefined : new RegExp(`@wide(-${name})?( |$)`),
  use: { runtimeName: name },
});

export default defineConfig({
  testDir: 'test',
  forbidOnly: !!process.env.CI,
  // Many cases wait on timers and disks, so two cores have room for three.
  workers: 3,
  timeout: 90_000,
  reporter: [['dot'], ['./test/harness/totals.js']],
  // The build is tested as it ships, not as Playwright would transform it.
  build: { external: ['**/dist/**'] },
  use: {
    launchOptions: { executablePath: process.env.CHROMIUM_PATH, args: [`--disable-features=${UNUSED_FEATURES}`] },
  },
  projects: [
    'chromium',
    'node',
    'workerd',
    'deno',
    'package',
    ...(isAll ? ['servers', 'quotas', 'upstash', 'firefox', 'webkit', 'git', 'apps', 'bun'] : []),
  ].map(project),
});
