// Writes need no transaction, which D1 lacks and which would mix with the app's own on a shared client. Each write is
// one statement. The tag index is written first and only says where to look: an entry's own `tags` column decides.

import { slices, slicesBySize } from '../../src/async/batch.js';
import { CacheError, storeError } from '../../src/errors/cache-error.js';
import { isBytes } from '../../src/runtime/realm.js';
import type { SqlResult, Statement } from '../../src/sql/executor.js';
import { bucketsOver } from '../../src/store/buckets.js';
import { nameOf } from '../../src/store/bytes/names.js';
import { concat } from '../../src/store/bytes/parts.js';
import type { Item, Write } from '../../src/store/contract.js';
import { nameLists, ROWS_IN_JSON } from './lists.js';
import { inLists, rowOf, textOf } from './rows.js';
import type { Session } from './session.js';
import { INDEX_RECHECK, type Sql } from './statements.js';

export interface Writer {
  readonly session: Session;
  readonly sql: Sql;
  /** Whether the engine runs one statement at a time. */
  readonly serial: boolean;
  /** Whether lists are bound as JSON. */
  readonly asJson: boolean;
  clock(): number;
}

interface Named extends Write {
  readonly name: string;
  readonly row: unknown[];
  readonly size: number;
}

/** Statements, and what their results say of each write that they carry. */
type Step = [statements: Statement[], writes: Named[], applied: (results: SqlResult[], write: Named) => boolean];

/** Stands for no expiry, as MySQL has no infinity. */
const LATEST = Number.MAX_SAFE_INTEGER;
const ROWS_A_LIST = 8;
const TAGS_A_LIST = 32;
/** A row above this goes in a statement of its own. */
const SMALL_ROW = 60_000;
const BYTES_A_STATEMENT = 900_000;
const ROW_OVERHEAD = 1000;

const changed: Step[2] = ([{ rowCount }]) => rowCount > 0;

function conditional({ sql, serial }: Writer, write: Named): Step {
  const { name, row, item, expect, expectedExpiry = -LATEST, fence } = write;
  // Only a soft invalidation changes the expiry and no byte, and it lowers it. The margin is for a driver's rounding.
  const expected = [name, expect, Math.min(expectedExpiry, LATEST) - 1];
  if (!item) {
    return expect ? [[[sql.removeExpected, expected]], [write], changed] : [[[sql.count]], [write], () => false];
  }
  if (expect !== undefined) return [[expect ? [sql.swap, [...row, ...expected]] : [sql.add, row]], [write], changed];
  const check = [fence, bucketsOver(item).join('')];
  const put: Statement = [sql.putUnlessFenced, [...row, ...check]];
  if (serial) return [[put], [write], changed];
  // An invalidation that ran beside the write may have seen neither its row nor been seen by it.
  const tail = item.bytes.slice(-8);
  const undo: Statement = [sql.removeIfFenced, [name, ...check, item.bytes.length - tail.length + 1, tail]];
  return [[put, undo], [write], ([stored, undone]) => stored.rowCount > 0 && !undone.rowCount];
}

/** For one step whose statements give the names of the writes that applied. */
function byReturnedName(): Step[2] {
  let names: Set<string> | undefined;
  return (results, { name }) => {
    names ??= new Set(results.flatMap(({ rows }) => rows.map((row) => textOf(row.name))));
    return names.has(name);
  };
}

/** Puts, fenced or not, in as few statements as their size allows. */
function putsAsJson({ sql }: Writer, puts: Named[]): Step[] {
  return slicesBySize(puts, ({ size }) => size + ROW_OVERHEAD, BYTES_A_STATEMENT).map((some) => {
    const records: Uint8Array[] = [];
    let start = 1;
    const rows = some.map(({ row, item, fence }) => {
      const { bytes } = item as Item;
      records.push(bytes);
      start += bytes.length;
      const check = typeof fence === 'number' ? [fence, bucketsOver(item as Item).join('')] : [];
      return [...row.slice(0, -1), start - bytes.length, bytes.length, ...check];
    });
    return [[[sql.json.put, [concat(records), JSON.stringify(rows)]]], some, byReturnedName()];
  });
}

function putsAsParameters(writer: Writer, puts: Named[]): Step[] {
  const isFenced = ({ fence }: Named): boolean => typeof fence === 'number';
  const put = (some: Named[]): Step => [
    [[writer.sql.put(some.length), some.flatMap(({ row }) => row)]],
    some,
    () => true,
  ];
  const plain = puts.filter((write) => !isFenced(write));
  const small = plain.filter(({ size }) => size <= SMALL_ROW);
  return [
    ...inLists(small, ROWS_A_LIST).map(put),
    ...plain.filter(({ size }) => size > SMALL_ROW).map((write) => put([write])),
    ...puts.filter(isFenced).map((write) => conditional(writer, write)),
  ];
}

function removalsOf({ sql, asJson, clock }: Writer, removals: Named[]): Step {
  const names = removals.map(({ name }) => name);
  const statements = nameLists(sql, asJson, names).flatMap(([list, params]): Statement[] => [
    [sql.kept(list), [...params, clock()]],
    [sql.remove(list), params],
  ]);
  return [statements, removals, byReturnedName()];
}

function stepsOf(writer: Writer, writes: Named[]): Step[] {
  const plain = writes.filter(({ expect }) => expect === undefined);
  const puts = plain.filter(({ item }) => item);
  const removals = plain.filter(({ item }) => !item);
  return [
    ...(writer.asJson ? putsAsJson : putsAsParameters)(writer, puts),
    removalsOf(writer, removals),
    ...writes.filter(({ expect }) => expect !== undefined).map((write) => conditional(writer, write)),
  ];
}

/** A row is dated to when its entry ends, so that no sweep looks at it while it is sure to be wanted. */
async function indexing({ sql, asJson, clock }: Writer, writes: Named[]): Promise<Statement[]> {
  const secondsLeft = ({ keepUntil }: Item): number =>
    keepUntil < Infinity ? Math.min(Math.max(Math.ceil((keepUntil - clock()) / 1000), 0), INDEX_RECHECK) : 0;
  const naming = writes.flatMap(({ name, item }) =>
    item ? [...new Set(item.tags)].map(async (tag) => [await nameOf(tag), name, secondsLeft(item)]) : [],
  );
  const rows = (await Promise.all(naming)).sort();
  return asJson
    ? slices(rows, ROWS_IN_JSON).map((some) => [sql.json.index, [JSON.stringify(some)]])
    : inLists(rows, TAGS_A_LIST).map((some) => [sql.index(some.length), some.flat()]);
}

const lengthOf = (column: unknown): number => (typeof column === 'string' || isBytes(column) ? column.length : 0);

async function named(write: Write): Promise<Named> {
  const name = await nameOf(write.id);
  const row = write.item ? rowOf(name, write.item) : [];
  return { ...write, name, row, size: row.reduce((sum: number, column) => sum + lengthOf(column), 0) };
}

export async function writeAll(writer: Writer, given: readonly Write[]): Promise<(boolean | Error)[]> {
  const limit = (await writer.session.ready()) - ROW_OVERHEAD;
  const writes = await Promise.all(given.map(named));
  // Writers that take rows in one order seldom deadlock.
  const fitting = writes.filter(({ size }) => size <= limit).sort((a, b) => (a.name < b.name ? -1 : 1));
  const steps = stepsOf(writer, fitting);
  const index = await indexing(writer, fitting);
  const outcomes = new Map<Named, boolean | Error>();
  try {
    if (fitting.some(({ expect }) => expect !== undefined)) await writer.session.checkRowCount();
    const results = (await writer.session.run([...index, ...steps.flatMap(([each]) => each)])).slice(index.length);
    for (const [statements, some, applied] of steps) {
      const own = results.splice(0, statements.length);
      for (const write of some) outcomes.set(write, applied(own, write));
    }
  } catch (error) {
    for (const write of fitting) outcomes.set(write, storeError(error));
  }
  const tooLarge = (): Error =>
    new CacheError(
      'TOO_LARGE',
      `This database holds ${limit} bytes a record at most: split the value across several keys.`,
    );
  return writes.map((write) => outcomes.get(write) ?? tooLarge());
}
