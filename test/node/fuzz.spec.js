import { execFileSync } from 'node:child_process';
import { expect, test, WIDE } from '../harness/fixtures.js';

const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8', timeout: 120_000 });

test('the parsers give a clean result or a clean error for random and forged input', WIDE, () => {
  test.slow();
  expect(node('test/fuzz/run.js').trim().split('\n')).toHaveLength(15);
});

test('input past each limit is refused under a small heap', WIDE, () => {
  const { outcomes, peakMiB } = JSON.parse(node('--max-old-space-size=48', 'test/fuzz/limits.js'));
  const { key, keyOf, tags, tag, nesting, text, texts, bytes, duration, glob, ...records } = outcomes;
  expect([key, keyOf, nesting]).toEqual(['INVALID_KEY', 'INVALID_KEY', 'INVALID_VALUE']);
  expect([tags, text, texts, bytes]).toEqual(Array(4).fill('TOO_LARGE'));
  expect([tag, duration, glob]).toEqual(Array(3).fill('INVALID_OPTION'));
  expect(Object.values(records)).toEqual(Array(24).fill('CORRUPT'));
  expect(peakMiB, 'far below what any of them would take whole').toBeLessThan(600);
});
