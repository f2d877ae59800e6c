// How a statement is given many values: as a placeholder for each, or on Cloudflare as one parameter of JSON.
import { slices } from '../../src/async/batch.js';
import { inLists } from './rows.js';
import type { Sql } from './statements.js';

/** What to put between the brackets of an `IN`, and its parameters. */
export type NameList = [sql: string, params: string[]];

const NAMES_A_LIST = 64;
/** With names of 400 characters, a parameter stays under Cloudflare's 2 MB. */
export const ROWS_IN_JSON = 2000;

export const nameLists = (sql: Sql, asJson: boolean, names: readonly string[]): NameList[] =>
  asJson
    ? slices(names, ROWS_IN_JSON).map((some) => [sql.json.list, [JSON.stringify(some)]])
    : inLists(names, NAMES_A_LIST).map((some) => [sql.marks(some.length), some]);
