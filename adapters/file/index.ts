import { resolve } from 'node:path';
import { accepting, optionsParser, refuse, text } from '../../src/options/parse.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf } from '../../src/store/budget.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { createBudgetTracker } from '../../src/store/bytes/budget-tracker.js';
import { connectBackend } from '../../src/store/bytes/store.js';
import type { Store } from '../../src/store/contract.js';
import { fileBackend } from './backend.js';

export interface FileStoreOptions extends BudgetOptions {
  /** The folder to keep files in. The first write makes it. */
  dir: string;
  /** The permissions of files. Folders get the same, with search added wherever read is. Default: `0o600`. */
  mode?: number | undefined;
}

const parse = optionsParser({
  ...BUDGET_OPTIONS,
  dir: text,
  mode: accepting<number>(
    'permissions that let the owner read and write, such as 0o640',
    (input) => Number.isInteger(input) && (input as number) >= 0o600 && (input as number) <= 0o777,
  ),
});

/**
 * Keeps records in files, in Node, Deno or Bun. Several processes may share the folder.
 *
 * @example
 * createCache({ store: fileStore({ dir: '.cache', maxBytes: '1GB' }) });
 */
export function fileStore(options: FileStoreOptions): Store {
  const { dir, mode = 0o600, ...limits } = parse(options);
  const folder = resolve(dir ?? refuse('dir', "the path of a folder, as in fileStore({ dir: '.cache' })", dir));
  const budget = budgetOf(limits);
  const tracker = budget && createBudgetTracker(budget);
  let backend: Backend | undefined;
  return {
    name: 'file',
    persistent: true,
    async open(context) {
      backend ??= fileBackend(folder, { file: mode, folder: mode | ((mode & 0o444) >> 2) });
      return connectBackend(backend, context, { tracker });
    },
  };
}
