import fc from 'fast-check';
import { STORES } from './stores.js';

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)));

const call = fc.record({
  do: weighted({
    ...{
      get: 8,
      getEntry: 2,
      getMany: 1,
      peek: 1,
      entries: 1,
      getOrSet: 8,
      getOrSetMany: 1,
      set: 6,
      setMany: 1,
      add: 1,
      update: 1,
      take: 1,
    },
    ...{
      increment: 2,
      touch: 1,
      expire: 2,
      expireByTag: 2,
      delete: 2,
      deleteByTag: 2,
      deleteMatching: 1,
      clear: 1,
      prune: 1,
    },
  }),
  cache: fc.nat(2),
  inner: fc.constantFrom(false, false, true),
  key: fc.constantFrom('a', 'a', 'b'),
  tags: fc.subarray(['t', 'u']),
  ttl: fc.constantFrom(Infinity, Infinity, 2000, 100_000),
  window: fc.constantFrom(undefined, undefined, 'staleWhileRevalidate', 'staleIfError'),
  writeBehind: fc.constantFrom(false, false, true),
  version: fc.constantFrom(1, 1, 1, 2),
  migrates: fc.constantFrom(true, true, true, false),
  pinned: fc.constantFrom(undefined, undefined, true),
  hangs: fc.constantFrom(false, false, false, true),
  force: fc.constantFrom(false, false, false, true),
});

const event = fc.record({
  do: weighted({ pass: 14, calm: 4, drain: 5, fail: 2, elapse: 3, abort: 1, lose: 1 }),
  pick: fc.nat(11),
});

export const scenario = (stores = Object.keys(STORES)) =>
  fc.record({
    store: fc.constantFrom(...stores),
    caches: fc.integer({ min: 1, max: 3 }),
    hot: fc.boolean(),
    // Loaders hang only where every caller has a time limit.
    timeout: fc.constantFrom(undefined, undefined, 3000),
    steps: fc.array(fc.oneof({ arbitrary: call, weight: 2 }, { arbitrary: event, weight: 3 }), {
      maxLength: 160,
      size: 'max',
    }),
  });
