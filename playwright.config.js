import { defineConfig } from '@playwright/test';

const project = (name) => ({
  name,
  testMatch: ['portable.spec.js', 'differential.spec.js', `${name}/*.spec.js`],
  // A portable or differential case is tagged with the runtimes that it applies to.
  grep: [new RegExp(`@${name}\\b`), /^(?!.*(portable|differential)\.spec)/],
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
  use: { launchOptions: { executablePath: process.env.CHROMIUM_PATH } },
  projects: [
    'chromium',
    'node',
    'workerd',
    'deno',
    'package',
    ...(process.env.TEST_ALL ? ['servers', 'quotas', 'upstash', 'firefox', 'webkit', 'git', 'bun'] : []),
  ].map(project),
});
