// Writes need no transaction, which D1 lacks and which would mix with the app's own on a shared client. Each write is
// one statement. The tag index is written first and only says where to look: an entry's own `tags` column decides.
import { CacheError, storeError } from '../../src/errors.js';
import type { SqlResult, Statement } from '../../src/sql/executor.js';
import { bucketsOver } from '../../src/store/buckets.js';
import { nameOf } from '../../src/store/bytes/names.js';
import type { Write } from '../../src/store/contract.js';
import { inLists, NAMES_A_LIST, rowOf, textOf } from './rows.js';
import type { Session } from './session.js';
import type { Sql } from './statements.js';

export interface Writer {
  readonly session: Session;
  readonly sql: Sql;
  /** Whether the engine runs one statement at a time. */
  readonly serial: boolean;
  clock(): number;
}

interface Named extends Write {
  readonly name: string;
  readonly row: unknown[];
  readonly size: number;
}

/** Statements, and what their results say of each write that they carry. */
type Step = [statements: Statement[], writes: Named[], applied: (results: SqlResult[], write: Named) => boolean];

const ROWS_A_LIST = 8;
const TAGS_A_LIST = 32;
/** A row above this goes in a statement of its own. */
const SMALL_ROW = 60_000;
const ROW_OVERHEAD = 1000;

const changed: Step[2] = ([{ rowCount }]) => rowCount > 0;

function conditional({ sql, serial }: Writer, write: Named): Step {
  const { name, row, item, expect, fence } = write;
  if (!item) {
    return expect ? [[[sql.removeExpected, [name, expect]]], [write], changed] : [[[sql.count]], [write], () => false];
  }
  if (expect !== undefined) return [[expect ? [sql.swap, [...row, name, expect]] : [sql.add, row]], [write], changed];
  const check = [fence, bucketsOver(item).join('')];
  const put: Statement = [sql.putUnlessFenced, [...row, ...check]];
  if (serial) return [[put], [write], changed];
  // An invalidation that ran beside the write may have seen neither its row nor been seen by it.
  const undo: Statement = [sql.removeIfFenced, [name, item.createdAt, ...check]];
  return [[put, undo], [write], ([stored, undone]) => stored.rowCount > 0 && !undone.rowCount];
}

function stepsOf(writer: Writer, writes: Named[]): Step[] {
  const { sql, clock } = writer;
  const isConditional = ({ item, expect, fence }: Named): boolean =>
    expect !== undefined || (!!item && typeof fence === 'number');
  const plain = writes.filter((write) => !isConditional(write));
  const puts = plain.filter(({ item }) => item);
  const put = (some: Named[]): Step => [[[sql.put(some.length), some.flatMap(({ row }) => row)]], some, () => true];
  const remove = (some: Named[]): Step => {
    const names = some.map(({ name }) => name);
    const statements: Statement[] = [
      [sql.kept(names.length), [...names, clock()]],
      [sql.remove(names.length), names],
    ];
    return [statements, some, ([{ rows }], { name }) => rows.some((row) => textOf(row.name) === name)];
  };
  return [
    ...inLists(
      puts.filter(({ size }) => size <= SMALL_ROW),
      ROWS_A_LIST,
    ).map(put),
    ...puts.filter(({ size }) => size > SMALL_ROW).map((write) => put([write])),
    ...inLists(
      plain.filter(({ item }) => !item),
      NAMES_A_LIST,
    ).map(remove),
    ...writes.filter(isConditional).map((write) => conditional(writer, write)),
  ];
}

async function indexing(sql: Sql, writes: Named[]): Promise<Statement[]> {
  const pairs = writes.flatMap(({ name, item }) =>
    [...new Set(item?.tags)].map(async (tag) => [await nameOf(tag), name]),
  );
  return inLists((await Promise.all(pairs)).sort(), TAGS_A_LIST).map((some) => [sql.index(some.length), some.flat()]);
}

const lengthOf = (column: unknown): number =>
  typeof column === 'string' || column instanceof Uint8Array ? column.length : 0;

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
  const index = await indexing(writer.sql, fitting);
  const outcomes = new Map<Named, boolean | Error>();
  try {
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
