// Runs each case of test/portable/ inside each runtime that it applies to.
import { randomUUID } from 'node:crypto';
import { fixtureOf } from './frozen/fixtures.js';
import { expect, test } from './harness/fixtures.js';
import { cases } from './portable/index.js';

for (const [name, { runtimes, steps, restartAt, wideIn = [] }] of cases) {
  test(name, { tag: [...runtimes, ...wideIn.map((runtime) => `wide-${runtime}`)].map((tag) => `@${tag}`) }, async ({
    runtime,
    runtimeName,
  }) => {
    const unique = `t${randomUUID().slice(0, 8)}`;
    for (const step of steps.keys()) {
      if (step) await runtime.restart(restartAt?.[step]);
      const failure = await runtime.run({ name, step, unique, runtime: runtimeName, fixture: fixtureOf(name) });
      expect(failure, failure ?? '').toBeNull();
    }
  });
}
