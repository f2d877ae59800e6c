import { callback, flag, optionsParser } from '../options/parse.js';
import type { Store } from '../store/contract.js';
import { withFixture } from './fixture.js';
import { KEEPING_RULES, UNIVERSAL_RULES } from './rules.js';

export interface ConformanceCase {
  name: string;
  /** Rejects, saying what it expected, if the store breaks the rule. */
  run(): Promise<void>;
}

export interface ConformanceOptions {
  /** For a store that keeps nothing on purpose, as `nullStore()` does. Leaves out the rules about what is kept. */
  keepsNothing?: boolean | undefined;
}

/**
 * The rules of the store contract, as cases for any test runner. The store need not be empty: each case works
 * under a name of its own. Where a capability is optional, its case checks that it is absent or that it works.
 *
 * @example
 * for (const { name, run } of storeConformance(() => myStore())) test(name, run);
 */
export function storeConformance(
  makeStore: () => Store | Promise<Store>,
  options?: ConformanceOptions,
): ConformanceCase[] {
  callback(makeStore, 'The argument of storeConformance()');
  const { keepsNothing } = optionsParser({ keepsNothing: flag })(options);
  return Object.entries({ ...UNIVERSAL_RULES, ...(!keepsNothing && KEEPING_RULES) }).map(([name, rule]) => ({
    name,
    run: async () => withFixture(await makeStore(), rule),
  }));
}
