import { appBundle } from '../../scripts/app-bundle.js';
import { expect, test } from '../harness/fixtures.js';

// The target is Dexie's 32.7 kB, and docs/performance.md reports it as missed. This keeps the size from drifting further.
const CEILING = 36_000;

test('createCache with IndexedDB and encryption stays under its ceiling, and brings nothing else', async () => {
  const { gzipped, modules } = await appBundle();
  console.log(`\nThe app bundle is ${gzipped} bytes gzipped. The ceiling is ${CEILING}.`);
  expect(gzipped).toBeLessThanOrEqual(CEILING);
  const wanted = /^(dist\/adapters\/(indexeddb|memory)|dist\/src)\//;
  const unasked = /\/(http|history|query|monitor|bindings|testing|bytes)\/|deflate|tiered|outbox/;
  expect(modules.filter((path) => !wanted.test(path) || unasked.test(path))).toEqual([]);
});

// The outbox's target is 5 kB, and docs/performance.md reports it as missed.
for (const [entry, name, ceiling] of [
  ['outbox', 'createOutbox', 8300],
  ['opfs', 'opfsStore', 10_500],
]) {
  test(`${name} adds at most ${ceiling} bytes to that`, async () => {
    const [without, more] = [await appBundle(), await appBundle(`export { ${name} } from 'stashline/${entry}';`)];
    expect(more.gzipped - without.gzipped).toBeLessThanOrEqual(ceiling);
  });
}
