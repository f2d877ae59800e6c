import { appBundle } from '../../scripts/test/app-bundle.js';
import { expect, test } from '../harness/fixtures.js';

/** It is there to catch accidents, and is no reason to write obscure code. */
const BUDGET = 40_000;

test("the README's first sample stays within its budget, and brings nothing else", async () => {
  const { gzipped, modules } = await appBundle();
  console.log(`\nThe app bundle is ${gzipped} bytes gzipped. The budget is ${BUDGET}.`);
  expect(gzipped).toBeLessThanOrEqual(BUDGET);
  const wanted = /^(dist\/adapters\/(indexeddb|memory)|dist\/src|node_modules\/idb)\//;
  const unasked = /\/(http|history|query|monitor|bindings|testing|bytes)\/|deflate|tiered|outbox/;
  expect(modules.filter((path) => !wanted.test(path) || unasked.test(path))).toEqual([]);
});
