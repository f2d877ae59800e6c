import { defineConfig } from '@playwright/test';

const tier = process.env.TEST_TIER ?? 'main';
const isAll = tier === 'all';

const MAIN_PROJECTS = ['chromium', 'node', 'workerd', 'deno', 'package'];
const PROJECTS = {
  quick: ['node'],
  main: MAIN_PROJECTS,
  all: [...MAIN_PROJECTS, 'servers', 'quotas', 'upstash', 'firefox', 'webkit', 'git', 'apps', 'bun'],
};

/** These wait on real time, start other programs or build the package again, so the quick tier leaves them out. */
const SLOW_FILES = [
  'differential.spec.js',
  'node/{cache-tests,commands,examples,file,monitor,opfs-engine,other-builds}.spec.js',
];

/** Chromium starts a renderer for its address bar in each window, which takes longer than most tests do. */
const UNUSED_FEATURES = ['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup', 'MediaRouter', 'OptimizationHints', 'Translate'];

const project = (name) => ({
  name,
  testMatch: ['portable.spec.js', 'differential.spec.js', 'offline.spec.js', 'opfs-tabs.spec.js', `${name}/*.spec.js`],
  // Those in apps/runners/ are Vitest's, in an app that a test makes.
  testIgnore: ['apps/runners/*', ...(tier === 'quick' ? SLOW_FILES : [])],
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
  // In one runtime alone, the portable cases would otherwise all wait for one worker.
  fullyParallel: tier === 'quick',
  timeout: 90_000,
  // A limit is for a hang alone, so a busy machine must not reach it.
  expect: { timeout: 30_000 },
  reporter: [['dot'], ['./test/harness/totals.js']],
  // The build is tested as it ships, not as Playwright would transform it.
  build: { external: ['**/dist/**'] },
  use: {
    launchOptions: { executablePath: process.env.CHROMIUM_PATH, args: [`--disable-features=${UNUSED_FEATURES}`] },
  },
  projects: PROJECTS[tier].map(project),
});
